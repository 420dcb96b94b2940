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

void warn_of_condition(double condition, double epsilon, std::string_view advice, SystemFacts& facts) {
  constexpr double kTolerableError = 0.01;
  if (condition * epsilon < kTolerableError) return;
  facts.warnings.push_back(
      {.kind = Warning::Kind::ill_conditioned,
       .text = fmt::format("the scaled matrix has a condition number of about {:.0e}, so rounding may change a "
                           "solution by a percent or more{}",
                           condition, advice)});
}

LinearSystem::LinearSystem(const Matrix& matrix, const Options& options, std::optional<std::string_view> qr_structure)
    : pattern_(matrix.shared_pattern()),
      options_(options),
      single_(options.precision ? options.precision != Precision::f64 : matrix.is_single()),
      structure_(qr_structure.value_or("auto")),
      threads_(static_cast<size_t>(options.threads)),
      dense_(options.dense, choose_isa(options.cpu), threads_) {
  const LinearSolver solver = choose_solver(matrix, options, qr_structure.has_value());
  require(!qr_structure || solver == LinearSolver::qr, "a structure is for a QR, not for solver={}", name_of(solver));
  if (structure_ == "auto" && options.factorization == FactorForm::dense) structure_ = "dense";
  if (solver != LinearSolver::qr) {
    definite_ = single_ ? make_definite_system<float>(matrix, options, dense_)
                        : make_definite_system<double>(matrix, options, dense_);
  }
  factor(matrix);
}

LinearSystem::~LinearSystem() = default;

void LinearSystem::factor_by(SystemSolver& solver, LinearSolver kind, const Matrix& matrix) {
  const auto size = [](size_t count) { return static_cast<double>(count); };
  SystemFacts facts{.numbers = {{"rows", size(rows())},
                                {"columns", size(columns())},
                                {"rank", -1},
                                {"flops", 0},
                                {"factor_entries", 0},
                                {"cg_iterations", 0},
                                {"warning_count", 0}},
                    .texts = {{"solver", std::string(name_of(kind))},
                              {"precision", std::string(name_of(single_ ? Precision::f32 : Precision::f64))},
                              {"factorization", "none"},
                              {"ordering", "none"},
                              {"preconditioner", "none"},
                              {"structure", "none"},
                              {"dense", ""}}};
  LinearConfig config{.solver = kind, .factorization = options_.factorization};
  if (kind == LinearSolver::qr)
    config.factorization = structure_ == "dense" ? FactorForm::dense : FactorForm::multifrontal;

  solver.factor(matrix, facts, [&] {
    facts.texts["dense"] = name_of(dense_.used());
    for (Warning& warning : unused_options_of_system(options_, config, dense_))
      facts.warnings.push_back(std::move(warning));
  });
  active_ = &solver;
  facts_ = std::move(facts);
}

// Under `auto`, each matrix gets Cholesky first, and QR if that proves it indefinite or singular.
void LinearSystem::factor(const Matrix& matrix) {
  if (definite_) {
    try {
      return factor_by(*definite_, options_.solver.value_or(LinearSolver::cholesky), matrix);
    } catch (const NotDefinite&) {
      if (options_.solver || !is_symmetric(matrix)) throw;
    }
  }
  if (!qr_) qr_ = LeastSquaresSystem::make(structure_, options_.ordering, single_, dense_);
  factor_by(*qr_, LinearSolver::qr, matrix);
}

void LinearSystem::refactor(const Matrix& matrix) {
  require(matrix.shared_pattern() == pattern_ || matrix.pattern() == *pattern_,
          "this matrix has other entries than the one that was analyzed; make a new factorization for it");
  factor(matrix);
}

LeastSquaresSystem& LinearSystem::qr() {
  if (active_ != qr_.get()) fail(Fault::unsupported, "only a QR factorization has this");
  return *qr_;
}

double LinearSystem::number(const std::string& name) const {
  if (name == "warning_count") return static_cast<double>(facts_.warnings.size());  // the facts have only its name
  return look_up(facts_.numbers, name, "number");
}

const std::string& LinearSystem::text(const std::string& name) const { return look_up(facts_.texts, name, "text"); }

}  // namespace lsq
