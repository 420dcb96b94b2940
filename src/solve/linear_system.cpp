#include "solve/linear_system.hpp"

#include "base/error.hpp"
#include "base/text.hpp"
#include "linalg/symmetric_part.hpp"
#include "solve/definite_system.hpp"
#include "solve/least_squares_system.hpp"
#include "solve/unused_options.hpp"

namespace lsq {
namespace {

template <class Value>
const Value& look_up(const std::map<std::string, Value>& fields, const std::string& name, std::string_view kind) {
  if (const auto found = fields.find(name); found != fields.end()) return found->second;
  std::vector<std::string_view> names;
  names.reserve(fields.size());
  for (const auto& field : fields) names.emplace_back(field.first);
  fail(Fault::argument, "a factorization has no {} '{}'; there are {}", kind, name, join(names, ", "));
}

LinearSolver choose_solver(const Matrix& matrix, const Options& options, bool has_structure) {
  if (options.solver) return *options.solver;
  return has_structure || !is_symmetric(matrix) ? LinearSolver::qr : LinearSolver::cholesky;
}

}  // namespace

std::unique_ptr<LinearSystem> LinearSystem::make(const Matrix& matrix, const Options& options,
                                                 std::optional<std::string_view> qr_structure) {
  const bool single = options.precision ? options.precision != Precision::f64 : matrix.is_single();
  const LinearSolver solver = choose_solver(matrix, options, qr_structure.has_value());
  require(!qr_structure || solver == LinearSolver::qr, "a structure is for a QR, not for solver={}", name_of(solver));

  std::unique_ptr<LinearSystem> system;
  LinearConfig config{.solver = solver, .factorization = options.factorization};
  if (solver == LinearSolver::qr) {
    const std::string_view declared = qr_structure.value_or("auto");
    const bool dense = declared == "dense" || (declared == "auto" && options.factorization == FactorForm::dense);
    config.factorization = dense ? FactorForm::dense : FactorForm::multifrontal;
    system = LeastSquaresSystem::make(matrix, options, dense ? "dense" : declared, single);
  } else {
    system = single ? make_definite_system<float>(matrix, options) : make_definite_system<double>(matrix, options);
  }
  system->texts_["precision"] = name_of(single ? Precision::f32 : Precision::f64);
  system->warnings_ = unused_options_of_system(options, config);
  system->factor(matrix);
  return system;
}

LinearSystem::LinearSystem(const Matrix& matrix)
    : numbers_{{"rows", matrix.rows()}, {"columns", matrix.columns()}, {"rank", matrix.columns()}, {"flops", 0},
               {"factor_entries", 0},   {"cg_iterations", 0},          {"warning_count", 0}},
      texts_{{"factorization", "none"}, {"ordering", "none"}, {"preconditioner", "none"}, {"structure", "none"}},
      pattern_(matrix.shared_pattern()) {}

void LinearSystem::refactor(const Matrix& matrix) {
  require(matrix.shared_pattern() == pattern_ || matrix.pattern() == *pattern_,
          "this matrix has other entries than the one that was analyzed; make a new factorization for it");
  factor(matrix);
}

double LinearSystem::number(const std::string& name) const {
  if (name == "warning_count") return static_cast<double>(warnings_.size());  // numbers_ has only its name
  return look_up(numbers_, name, "number");
}

const std::string& LinearSystem::text(const std::string& name) const { return look_up(texts_, name, "text"); }

}  // namespace lsq
