#include <cmath>

#include "base/json.hpp"
#include "base/stopwatch.hpp"
#include "cli/solve_flags.hpp"
#include "formats/matrix_market.hpp"

namespace lsq::cli {
namespace {

using namespace client;

constexpr int64_t kMostNumbers = 1 << 28;

// One column after another.
std::vector<double> dense_columns(const Triplets& matrix) {
  std::vector<double> values(static_cast<size_t>(matrix.rows * matrix.columns));
  for (size_t k = 0; k < matrix.values.size(); ++k)
    values[matrix.column_indices[k] * matrix.rows + matrix.row_indices[k]] += matrix.values[k];
  return values;
}

double distance(const std::vector<double>& a, const std::vector<double>& b) {
  long double squares = 0;  // which has the range for them
  for (size_t i = 0; i < a.size(); ++i) squares += static_cast<long double>(a[i] - b[i]) * (a[i] - b[i]);
  return static_cast<double>(std::sqrt(squares));
}

Owned<lsq_matrix> matrix_of(const Triplets& a) {
  return make<lsq_matrix>(lsq_matrix_from_triplets, a.rows, a.columns, std::ssize(a.values), a.row_indices.data(),
                          a.column_indices.data(), a.values.data());
}

struct LstsqCommand {
  std::string matrix_path, right_path, output, structure = "auto";
  SolveFlags flags;

  // Cholesky and CG get a matrix that is not marked symmetric as its normal equations.
  Owned<lsq_factorization> factor(const lsq_matrix* a, const Triplets& given, int64_t count, std::vector<double>& b,
                                  const lsq_options* options) const {
    const std::string solver = get<const char*>(lsq_options_get_text, options, "solver");
    if (solver == "auto" || solver == "qr")
      return make<lsq_factorization>(lsq_factorization_new, a, structure.c_str(), options);
    require(structure == "auto", "--structure is for --solver qr");
    if (given.symmetric) return make<lsq_factorization>(lsq_factorization_new, a, nullptr, options);
    std::vector<double> projected(static_cast<size_t>(count * given.columns));
    check(lsq_matrix_apply(a, 1, count, b.data(), projected.data()));
    b = std::move(projected);
    const auto normal = make<lsq_matrix>(lsq_matrix_multiply, make<lsq_matrix>(lsq_matrix_transpose, a).get(), a);
    return make<lsq_factorization>(lsq_factorization_new, normal.get(), nullptr, options);
  }

  ExitStatus run() const {
    const auto options = flags.options();
    flags.check_output(output, {matrix_path, right_path});
    require(flags.loss().name == "none", "--loss does not apply to a linear system");
    const Triplets given = read_matrix_market(matrix_path);
    const Triplets right = right_path.empty() ? Triplets{given.rows, 1} : read_matrix_market(right_path);
    require(right.rows == given.rows, "{} has {} rows, but {} has {}", right_path, right.rows, matrix_path, given.rows);
    require(std::max(given.rows, given.columns) * right.columns <= kMostNumbers,
            "{} right sides for {} rows and {} columns are past the limit of {} numbers in b or x", right.columns,
            given.rows, given.columns, kMostNumbers);
    const std::vector<double> b =
        right_path.empty() ? std::vector<double>(static_cast<size_t>(given.rows), 1) : dense_columns(right);

    const Stopwatch watch;
    const auto a = matrix_of(given);
    std::vector<double> sides = b, x(static_cast<size_t>(right.columns * given.columns)), image(b.size());
    const auto factorization = factor(a.get(), given, right.columns, sides, options.get());
    check(lsq_factorization_solve(factorization.get(), right.columns, sides.data(), x.data()));
    const double seconds = watch.seconds();

    const double initial = distance(image, b);
    check(lsq_matrix_apply(a.get(), 0, right.columns, x.data(), image.data()));
    if (!output.empty()) write_matrix_market(given.columns, right.columns, x, output);
    print(factorization.get(), initial, distance(image, b), seconds);
    return kUsable;
  }

  void print(const lsq_factorization* factorization, double initial, double residual, double seconds) const {
    const auto number = [&](const char* name) {
      return get<double>(lsq_factorization_get_number, factorization, name);
    };
    const auto text = [&](const char* name) {
      return std::string(get<const char*>(lsq_factorization_get_text, factorization, name));
    };
    std::vector<std::string> quoted_warnings;
    for (int64_t i = 0; i < static_cast<int64_t>(number("warning_count")); ++i) {
      const char* warning = get<const char*>(lsq_factorization_get_warning, factorization, i);
      warn(warning);
      quoted_warnings.push_back(json::text(warning));
    }
    if (number("rank") < number("columns")) {
      warn(fmt::format("the rank is {} of {} columns, so x is the shortest of many solutions", number("rank"),
                       number("columns")));
    }
    if (!flags.json()) {
      fmt::print(
          output == "-" ? stderr : stdout,
          "plan           {} in {}, structure {}\nrank           {}\nresidual norm  {:.10g}\nseconds        {:.3g}\n",
          text("solver"), text("precision"), text("structure"), number("rank"), residual, seconds);
      return;
    }
    std::vector<std::string> members{json::member("termination", json::text("converged")),
                                     json::member("plan", json::text("none+" + text("solver")))};
    for (const char* name : {"solver", "structure", "ordering", "precision"})
      members.push_back(json::member(name, json::text(text(name))));
    for (const auto& [name, value] : {std::pair("rank", number("rank")),
                                      {"residual_norm", residual},
                                      {"initial_cost", initial * initial / 2},
                                      {"final_cost", residual * residual / 2},
                                      {"iterations", 1},
                                      {"cg_iterations", number("cg_iterations")},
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
