// Our QR beside SuiteSparseQR, on one thread: analysis, factorization and one solve; and the ellipse fit, with the same
// damped steps on either. Arguments are g2o files, whose Jacobians join the matrices. Prints one JSON object per case.
#include <cblas.h>

#include <Eigen/Core>
#include <SuiteSparseQR.hpp>
#include <filesystem>
#include <lsqkit/cpp/linear.hpp>
#include <optional>

#include "apps/ellipse_fit.hpp"
#include "apps/pose_graph.hpp"
#include "apps/random.hpp"
#include "timing.hpp"

namespace lsq::bench {
namespace {

using lsqkit::check;
using Vector = std::vector<double>;

// Compressed lists, which are rows for us and columns for SPQR.
struct Compressed {
  void add(int64_t index, double value) {
    indices.push_back(index);
    values.push_back(value);
    length = std::max(length, index + 1);
  }
  void close() { starts.push_back(std::ssize(indices)); }
  int64_t count() const { return std::ssize(starts) - 1; }

  std::vector<int64_t> starts{0}, indices;
  Vector values;
  int64_t length = 0;
};

class Spqr {
 public:
  Spqr() { cholmod_l_start(&common_); }

  // Its backslash, which applies Q to b on the way and does not keep it.
  Vector solve(Compressed& columns, Vector& b, int ordering) {
    cholmod_sparse a{b.size(),
                     static_cast<size_t>(columns.count()),
                     columns.values.size(),
                     columns.starts.data(),
                     columns.indices.data(),
                     nullptr,
                     columns.values.data(),
                     nullptr,
                     0,
                     CHOLMOD_LONG,
                     CHOLMOD_REAL,
                     CHOLMOD_DOUBLE,
                     1,
                     1};
    cholmod_dense right{b.size(), 1, b.size(), b.size(), b.data(), nullptr, CHOLMOD_REAL, CHOLMOD_DOUBLE};
    cholmod_dense* solved = SuiteSparseQR<double>(ordering, SPQR_NO_TOL, &a, &right, &common_);
    require(solved != nullptr, "SPQR failed");
    Vector x(static_cast<double*>(solved->x), static_cast<double*>(solved->x) + a.ncol);
    cholmod_l_free_dense(&solved, &common_);
    return x;
  }

 private:
  cholmod_common common_{};
};

lsqkit::Options one_thread() { return {{"threads", 1}}; }

Eigen::Map<const Eigen::VectorXd> as_eigen(const Vector& x) { return {x.data(), std::ssize(x)}; }

void print(std::string_view name, const std::vector<std::string>& times) {
  fmt::print("{{\"name\": \"{}\", \"lsqkit\": {}, \"spqr\": [{}]}}\n", name, times[0],
             fmt::join(times.begin() + 1, times.end(), ", "));
}

// Each side starts from its own kind of matrix. SPQR gets the best of the orderings.
void compare(std::string_view name, const Compressed& rows, const std::vector<int>& orderings) {
  const auto matrix = lsqkit::Matrix::bsr(rows.count(), rows.length, 1, 1, rows.starts, rows.indices, rows.values);
  Compressed columns = rows;
  columns.starts.resize(static_cast<size_t>(rows.length) + 1);
  int64_t entries = 0;
  check(lsq_matrix_get_size(matrix.handle(), nullptr, nullptr, &entries));
  check(lsq_matrix_get_csr(matrix.transpose().handle(), rows.length, entries, columns.starts.data(),
                           columns.indices.data(), columns.values.data()));
  Vector b(static_cast<size_t>(rows.count()), 1), ours(static_cast<size_t>(rows.length)), theirs;
  Spqr spqr;
  std::vector<std::function<void()>> contenders{
      [&] { ours = lsqkit::Factorization(matrix, "auto", one_thread()).solve(b); }};
  for (const int ordering : orderings)
    contenders.emplace_back([&, ordering] { theirs = spqr.solve(columns, b, ordering); });
  const auto times = take_turns(contenders, 5);
  require(as_eigen(ours).isApprox(as_eigen(theirs), 1e-6), "{}: the solutions differ", name);
  print(name, times);
}

// Blocks of height × width, each `step` columns beyond the one before, beside some full columns.
Compressed band(int64_t count, int64_t height, int64_t width, int64_t step, int64_t full) {
  Random random(1);
  Compressed rows;
  for (int64_t row = 0; row < count * height; ++row) {
    for (int64_t c = 0; c < width; ++c) rows.add(row / height * step + c, random.normal());
    for (int64_t c = 0; c < full; ++c) rows.add((count - 1) * step + width + c, random.normal());
    rows.close();
  }
  return rows;
}

// Without the columns of the first pose, and without zeros.
Compressed jacobian_of(const std::string& path) {
  LineReader lines(path);
  const PoseGraph graph = read_g2o(lines, false);
  const lsqkit::Jacobian<double> all = graph_problem(graph, {}).problem.jacobian();
  Compressed rows;
  const int64_t held = graph.vertices[PoseGraph::se2].ids.empty() ? 6 : 3;
  for (int64_t row = 0; row < all.rows; ++row) {
    for (int64_t k = all.row_starts[row]; k < all.row_starts[row + 1]; ++k) {
      if (all.column_indices[k] >= held && all.values[k] != 0) rows.add(all.column_indices[k] - held, all.values[k]);
    }
    rows.close();
  }
  return rows;
}

// One step of [J; √λ D] δ = −[r; 0], with the angles first.
void step_on_spqr(EllipseFit& fit, double damping, Spqr& spqr) {
  const int64_t count = std::ssize(fit.angles);
  const Vector& p = fit.shape;
  const double cosine = std::cos(p[4]);
  const double sine = std::sin(p[4]);
  Eigen::MatrixXd by_shape(2 * count, 5);
  Vector b(static_cast<size_t>(3 * count + 5));
  Compressed columns;
  for (int64_t i = 0; i < count; ++i) {
    const double c = std::cos(fit.angles[i]);
    const double s = std::sin(fit.angles[i]);
    const double x = cosine * p[2] * c - sine * p[3] * s;
    const double y = sine * p[2] * c + cosine * p[3] * s;
    b[2 * i] = fit.points[2 * i] - p[0] - x;
    b[2 * i + 1] = fit.points[2 * i + 1] - p[1] - y;
    by_shape.middleRows<2>(2 * i) << 1, 0, cosine * c, -sine * s, -y, 0, 1, sine * c, cosine * s, x;
    const Eigen::Vector2d along(-cosine * p[2] * s - sine * p[3] * c, -sine * p[2] * s + cosine * p[3] * c);
    columns.add(2 * i, along.x());
    columns.add(2 * i + 1, along.y());
    columns.add(2 * count + i, std::sqrt(damping) * along.norm());
    columns.close();
  }
  for (int64_t k = 0; k < 5; ++k) {
    for (int64_t row = 0; row < 2 * count; ++row) columns.add(row, by_shape(row, k));
    columns.add(3 * count + k, std::sqrt(damping) * by_shape.col(k).norm());
    columns.close();
  }
  const Vector step = spqr.solve(columns, b, SPQR_ORDERING_FIXED);
  for (int64_t i = 0; i < count + 5; ++i) (i < count ? fit.angles[i] : fit.shape[i - count]) += step[i];
}

// SPQR repeats our accepted steps with our dampings, so it is spared the costs of judging them.
void compare_ellipse(int64_t points) {
  const EllipseFit start = generate_ellipse({.points = points});
  SolveSettings solver{one_thread()};
  solver.options.set("solver", "qr");
  solver.options.set("inner_iterations", 0);  // so that both take the same steps
  EllipseFit ours, theirs;
  std::optional<lsqkit::Report> report;
  Spqr spqr;
  const auto on_lsqkit = [&] {
    ours = start;
    report = fit_ellipse(ours, {}, solver);
  };
  const auto on_spqr = [&] {
    theirs = start;
    for (int64_t i = 1; i <= report.value().iterations(); ++i) {
      const auto field = [&](const char* name) { return report.value().iteration(i, name); };
      EllipseFit trial = theirs;
      step_on_spqr(trial, field("damping"), spqr);
      if (field("accepted") != 0) theirs = std::move(trial);
    }
  };
  const auto times = take_turns({on_lsqkit, on_spqr}, points > 10000 ? 3 : 5);
  require(as_eigen(ours.shape).isApprox(as_eigen(theirs.shape), 1e-8), "the ellipses differ");
  print(fmt::format("ellipse, {} points", points), times);
}

}  // namespace
}  // namespace lsq::bench

int main(int argc, char** argv) try {
  using namespace lsq::bench;
  openblas_set_num_threads(1);
  const std::vector<int> given_or_default{SPQR_ORDERING_FIXED, SPQR_ORDERING_DEFAULT};
  compare("block diagonal, 20,000 of 8×3", band(20000, 8, 3, 3, 0), given_or_default);
  compare("angular, the same beside 10 columns", band(20000, 8, 3, 3, 10), given_or_default);
  compare("banded, 10,000 of 12×12, step 4", band(10000, 12, 12, 4, 0), given_or_default);
  for (int i = 1; i < argc; ++i) {
    compare(std::filesystem::path(argv[i]).stem().stem().string(), jacobian_of(argv[i]),
            {SPQR_ORDERING_DEFAULT, SPQR_ORDERING_AMD});
  }
  for (const int64_t points : {500, 2000, 10000, 100000, 500000}) compare_ellipse(points);
} catch (const std::exception& error) {
  static_cast<void>(std::fprintf(stderr, "%s\n", error.what()));
  return 1;
}
