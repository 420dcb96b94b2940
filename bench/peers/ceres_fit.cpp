// Fits y = a exp(b x) + c to one simulated data set after another, on a problem that is built once. Each fit starts at
// the same values, and stops within 10⁻⁶ of its least cost. Prints one JSON object per number of points.
#include <ceres/tiny_solver.h>
#include <ceres/tiny_solver_autodiff_function.h>

#include <lsqkit/cpp/problem.hpp>

#include "apps/random.hpp"
#include "base/error.hpp"
#include "peer.hpp"
#include "timing.hpp"

namespace lsq::bench {
namespace {

using lsqkit::check;

constexpr size_t kDataSets = 50;
constexpr std::array<double, 3> kStart{1, -1, 0};

struct DataSet {
  std::vector<double> points;  // x, y
  double target = 0;
};

// All points in one block, which is faster than a block for each.
struct Decay {
  const DataSet* const* data;

  template <class T>
  bool operator()(const T* p, T* residuals) const {
    using std::exp;
    const std::vector<double>& points = (*data)->points;
    for (size_t i = 0; i < points.size() / 2; ++i)
      residuals[i] = p[0] * exp(p[1] * points[2 * i]) + (p[2] - points[2 * i + 1]);
    return true;
  }
  int NumResiduals() const { return static_cast<int>((*data)->points.size() / 2); }  // NOLINT: Ceres's name
};

// The form of Ceres's own tutorial.
struct DecayAtPoint {
  const DataSet* const* data;
  size_t point;

  template <class T>
  bool operator()(const T* p, T* residual) const {
    const double* xy = &(*data)->points[2 * point];
    *residual = p[0] * ceres::exp(p[1] * xy[0]) + (p[2] - xy[1]);
    return true;
  }
};

class OurFit {
 public:
  OurFit(const DataSet& first, const char* evaluator)
      : count_(std::ssize(first.points) / 2),
        options_(lsqkit::Options{{"evaluator", evaluator}, {"cost_tolerance", 1e-12}}.make_handle()) {
    const auto model = lsqkit::Model::parse(
        "variable p: vector(3)\ndata d: vector(2)\nresidual p[0] * exp(p[1] * d[0]) + p[2] - d[1]");
    const lsqkit::Variables parameters = problem_.add_variables("vector(3)", kStart);
    problem_.add_factors(model, {parameters}, std::vector<int32_t>(first.points.size() / 2), first.points);
  }

  // Through the C API, where a solve without a report allocates nothing.
  void operator()(const DataSet& data) {
    check(lsq_problem_set_data(problem_.handle(), 0, 0, count_, data.points.data()));
    check(lsq_problem_set_values(problem_.handle(), 0, 0, 1, kStart.data()));
    check(lsq_options_set_number(options_.get(), "target_cost", data.target));
    check(lsq_problem_solve(problem_.handle(), options_.get(), nullptr));
    check(lsq_problem_get_values(problem_.handle(), 0, 0, 1, values.data()));
  }

  std::array<double, 3> values{};

 private:
  int64_t count_;
  lsqkit::Problem problem_;
  lsqkit::Owned<lsq_options> options_;
};

class CeresFit {
 public:
  CeresFit(const DataSet& first, ceres::LinearSolverType solver, bool block_per_point = false) : data_(&first) {
    const auto add = [&](ceres::CostFunction* cost) { problem_.AddResidualBlock(cost, nullptr, values.data()); };
    const int points = Decay{&data_}.NumResiduals();
    if (!block_per_point) add(new ceres::AutoDiffCostFunction<Decay, ceres::DYNAMIC, 3>(new Decay{&data_}, points));
    for (int point = 0; block_per_point && point < points; ++point)
      add(new ceres::AutoDiffCostFunction<DecayAtPoint, 1, 3>(new DecayAtPoint{&data_, static_cast<size_t>(point)}));
    options_.linear_solver_type = solver;
    options_.function_tolerance = options_.gradient_tolerance = options_.parameter_tolerance = 1e-14;
    options_.logging_type = ceres::SILENT;
  }

  void operator()(const DataSet& data) {
    data_ = &data;
    values = kStart;
    StopAtTarget stop(data.target);
    options_.callbacks = {&stop};
    ceres::Solver::Summary summary;
    ceres::Solve(options_, &problem_, &summary);
  }

  std::array<double, 3> values{};

 private:
  const DataSet* data_;
  ceres::Problem problem_{Peer::problem_options()};
  ceres::Solver::Options options_;
};

// Ceres's separate solver for small dense problems, which is a template over the model.
class TinyFit {
 public:
  explicit TinyFit(const DataSet& first) : data_(&first) {
    solver_.options.function_tolerance = solver_.options.gradient_tolerance = solver_.options.parameter_tolerance =
        1e-14;
  }

  void operator()(const DataSet& data) {
    data_ = &data;
    values = Eigen::Vector3d(kStart.data());
    solver_.options.cost_threshold = data.target;
    solver_.Solve(function_, &values);
  }

  Eigen::Vector3d values;

 private:
  using Function = ceres::TinySolverAutoDiffFunction<Decay, Eigen::Dynamic, 3>;
  const DataSet* data_;
  Decay decay_{&data_};
  Function function_{decay_};
  ceres::TinySolver<Function> solver_;
};

double cost_of(const DataSet& data, const double* values) {
  const DataSet* pointer = &data;
  Eigen::VectorXd residuals(data.points.size() / 2);
  Decay{&pointer}(values, residuals.data());
  return residuals.squaredNorm() / 2;
}

void compare_fits(size_t points) {
  Random random(points);
  std::vector<DataSet> sets(kDataSets);
  for (DataSet& set : sets) {
    const double truth[] = {random.uniform(1.5, 3), random.uniform(-1.8, -0.6), random.uniform(0, 1)};
    for (size_t i = 0; i < points; ++i) {
      const double x = 4 * static_cast<double>(i) / static_cast<double>(points);
      set.points.insert(set.points.end(), {x, truth[0] * std::exp(truth[1] * x) + truth[2] + 0.02 * random.normal()});
    }
  }
  OurFit interpreted(sets[0], "auto"), native(sets[0], "native");
  CeresFit by_qr(sets[0], ceres::DENSE_QR), by_cholesky(sets[0], ceres::DENSE_NORMAL_CHOLESKY);
  CeresFit by_points(sets[0], ceres::DENSE_NORMAL_CHOLESKY, true);
  TinyFit tiny(sets[0]);
  for (DataSet& set : sets) {
    by_qr(set);
    set.target = (1 + 1e-6) * cost_of(set, by_qr.values.data());
  }
  const auto checked = [&](auto& fit) {
    for (const DataSet& set : sets) {
      fit(set);
      require(cost_of(set, fit.values.data()) <= (1 + 1e-12) * set.target, "a fit has missed its target");
    }
    return [&, next = size_t{0}]() mutable { fit(sets[next++ % kDataSets]); };
  };
  const auto times = take_turns(
      {checked(interpreted), checked(native), checked(by_qr), checked(by_cholesky), checked(tiny), checked(by_points)},
      31, kDataSets);
  fmt::print(R"({{"points": {}, "lsqkit": {}, "native": {}, "ceres": [{}, {}], "tiny": {}, "blocks": {}}})"
             "\n",
             points, times[0], times[1], times[2], times[3], times[4], times[5]);
}

}  // namespace
}  // namespace lsq::bench

int main() try {
  for (const size_t points : {20, 100, 1000}) lsq::bench::compare_fits(points);
} catch (const std::exception& error) {
  static_cast<void>(std::fprintf(stderr, "%s\n", error.what()));
  return 1;
}
