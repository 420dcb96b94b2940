#include <cmath>
#include <lsqkit/cpp/linear.hpp>

#include "base/json.hpp"
#include "base/stopwatch.hpp"
#include "cli/solve_flags.hpp"
#include "formats/matrix_market.hpp"

namespace lsq::cli {
namespace {

constexpr int64_t kMostNumbers = 1 << 28;  // in b or x, which are dense: 2 GiB each

// One column after another.
std::vector<double> dense_columns(const Triplets& matrix) {
  std::vector<double> values(static_cast<size_t>(matrix.rows * matrix.columns));
  for (size_t k = 0; k < matrix.values.size(); ++k)
    values[matrix.column_indices[k] * matrix.rows + matrix.row_indices[k]] += matrix.values[k];
  return values;
}

// A file with every entry becomes a dense matrix, which needs no sorting.
lsqkit::Matrix matrix_of(const Triplets& given) {
  if (static_cast<double>(given.values.size()) < static_cast<double>(given.rows) * static_cast<double>(given.columns))
    return lsqkit::Matrix::triplets(given.rows, given.columns, given.row_indices, given.column_indices, given.values);
  std::vector<double> values(static_cast<size_t>(given.rows * given.columns));
  for (size_t k = 0; k < given.values.size(); ++k)
    values[given.row_indices[k] * given.columns + given.column_indices[k]] += given.values[k];
  return lsqkit::Matrix::dense(given.rows, given.columns, values);
}

double distance(const std::vector<double>& a, const std::vector<double>& b) {
  long double squares = 0;  // which has the range for them
  for (size_t i = 0; i < a.size(); ++i) squares += static_cast<long double>(a[i] - b[i]) * (a[i] - b[i]);
  return static_cast<double>(std::sqrt(squares));
}

lsqkit::Factorization factor_normal_equations(const lsqkit::Matrix& a, const lsqkit::Options& options) {
  const lsqkit::Matrix normal = a.transpose() * a;  // which frees the transpose before the factorization
  return lsqkit::Factorization(normal, options);
}

struct LinearSolution {
  lsqkit::Factorization factorization;
  std::vector<double> x;
};

LinearSolution solve_with(lsqkit::Factorization factorization, const std::vector<double>& b, int64_t count) {
  std::vector<double> x = factorization.solve(b, count);
  return {std::move(factorization), std::move(x)};
}

struct LstsqCommand {
  std::string matrix_path, right_path, output, structure = "auto";
  SolveFlags flags;

  // Cholesky and CG get a matrix that is not marked symmetric as its normal equations.
  LinearSolution solve(const lsqkit::Matrix& a, bool symmetric, const std::vector<double>& b, int64_t count,
                       const lsqkit::Options& options) const {
    const std::string solver = options.text("solver");
    if (solver == "auto" || solver == "qr") return solve_with(lsqkit::Factorization(a, structure, options), b, count);
    require(structure == "auto", "--structure is for --solver qr");
    if (symmetric) return solve_with(lsqkit::Factorization(a, options), b, count);
    return solve_with(factor_normal_equations(a, options), a.apply_transpose(b, count), count);
  }

  ExitStatus run() const {
    const lsqkit::Options options = flags.options();
    flags.check_output(output, {matrix_path, right_path});
    require(flags.loss().name == "none", "--loss does not apply to a linear system");
    if (flags.explain()) warn_unused("--explain", "a linear system has no plan to explain");
    const Triplets given = read_matrix_market(matrix_path);
    const Triplets right = right_path.empty() ? Triplets{given.rows, 1} : read_matrix_market(right_path);
    require(right.rows == given.rows, "{} has {} rows, but {} has {}", right_path, right.rows, matrix_path, given.rows);
    require(std::max(given.rows, given.columns) * right.columns <= kMostNumbers,
            "{} right sides for {} rows and {} columns are past the limit of {} numbers in b or x", right.columns,
            given.rows, given.columns, kMostNumbers);
    const std::vector<double> b =
        right_path.empty() ? std::vector<double>(static_cast<size_t>(given.rows), 1) : dense_columns(right);

    const Stopwatch watch;
    const lsqkit::Matrix a = matrix_of(given);
    const auto [factorization, x] = solve(a, given.symmetric, b, right.columns, options);
    const double seconds = watch.seconds();

    const double initial = distance(std::vector<double>(b.size()), b);
    const double residual = distance(a.apply(x, right.columns), b);
    if (!output.empty()) write_matrix_market(given.columns, right.columns, x, output);
    print(factorization, initial, residual, seconds);
    return kUsable;
  }

  void print(const lsqkit::Factorization& factorization, double initial, double residual, double seconds) const {
    std::vector<std::string> quoted_warnings;
    for (const std::string& warning : factorization.warnings()) {
      warn(warning);
      quoted_warnings.push_back(json::text(warning));
    }
    const double rank = factorization.number("rank");
    const bool has_rank = rank >= 0;  // CG finds none
    if (has_rank && rank < factorization.number("columns")) {
      warn(fmt::format("the rank is {} of {} columns, so x is the shortest of many solutions", rank,
                       factorization.number("columns")));
    }
    if (!flags.json()) {
      fmt::print(
          output == "-" ? stderr : stdout,
          "plan           {} in {}, structure {}\nrank           {}\nresidual norm  {:.10g}\nseconds        {:.3g}\n",
          factorization.text("solver"), factorization.text("precision"), factorization.text("structure"),
          has_rank ? fmt::format("{}", rank) : "unknown", residual, seconds);
      return;
    }
    std::vector<std::string> members{json::member("termination", json::text("converged")),
                                     json::member("plan", json::text("none+" + factorization.text("solver")))};
    for (const char* name : {"solver", "structure", "ordering", "precision", "dense"})
      members.push_back(json::member(name, json::text(factorization.text(name))));
    for (const auto& [name, value] : {std::pair("rank", has_rank ? rank : std::nan("")),
                                      {"residual_norm", residual},
                                      {"initial_cost", initial * initial / 2},
                                      {"final_cost", residual * residual / 2},
                                      {"iterations", 1},
                                      {"cg_iterations", factorization.number("cg_iterations")},
                                      {"seconds", seconds}}) {
      members.push_back(json::member(name, json::number(value)));
    }
    members.push_back(json::member("warnings", json::array(quoted_warnings)));
    fmt::print("{}\n", json::object(members));
  }
};

}  // namespace

Command lstsq_command() {
  const auto lstsq = std::make_shared<LstsqCommand>();
  return {
      "lstsq", "Solve a linear least-squares problem.",
      lstsq->flags.after(
          {
              {"matrix", &lstsq->matrix_path, "A, in a Matrix Market file.", "A.mtx", true},
              {"right", &lstsq->right_path, "b, with one or more columns; without it, ones.", "b.mtx"},
              {"-o,--output", &lstsq->output, "Write x here.", "x.mtx"},
              {"--structure", &lstsq->structure, "Such as 'horzcat(100, block_diagonal(2, 1), dense)'.", "STRUCTURE"},
          },
          false),
      [lstsq] { return lstsq->run(); }};
}

}  // namespace lsq::cli
