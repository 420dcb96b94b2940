// Runs the odometry over a sequence, and gives a copy of every seventh window to Ceres, with each of its settings. Both
// are timed to within 0.1% of the cost at which lsqkit ends. Prints a line of JSON per window.
#include <fmt/ranges.h>

#include "formats/sequence.hpp"
#include "odometry/estimator.hpp"
#include "peer.hpp"
#include "window_terms.hpp"

namespace lsq::bench {
namespace {

using odometry::Window;

class CeresWindow {
 public:
  explicit CeresWindow(const Problem& window) : loss_(window.factors(Window::kSightings).loss().scale) {
    for (const VariableSet& set : window.variable_sets()) start_.emplace_back(set.values().begin(), set.values().end());
    values_ = start_;
    add_sightings(window);
    add(window, Window::kGauge, nullptr, [](const FactorSet& set, size_t factor) {
      auto* term = new GaugeTerm{.tilt = set.bindings().shared()[0]};
      std::copy_n(&set.data()[7 * factor], 7, term->held.data());
      return new ceres::AutoDiffCostFunction<GaugeTerm, 6, 7>(term);
    });
    if (window.factor_sets().size() > Window::kImu) add(window, Window::kImu, nullptr, imu_term);
    std::vector<double*> under_prior;
    for (const Member variable : window.priors()[0].variables) under_prior.push_back(block(window, variable));
    problem_.AddResidualBlock(new PriorTerm(window), nullptr, under_prior);
  }

  // Infinite if it misses the target. Building the problem is not counted.
  double seconds_to(double target, double initial_cost, ceres::Solver::Options options) {
    for (size_t set = 0; set < start_.size(); ++set) std::ranges::copy(start_[set], values_[set].begin());
    StopAtTarget stop(target);
    options.callbacks.push_back(&stop);
    options.linear_solver_ordering = std::make_shared<ceres::ParameterBlockOrdering>(ordering_);
    ceres::Solver::Summary summary;
    const Stopwatch watch;
    ceres::Solve(options, &problem_, &summary);
    const double seconds = watch.seconds();
    require(std::abs(summary.initial_cost - initial_cost) < 1e-6 * initial_cost, "Ceres starts at {}, not {}",
            summary.initial_cost, initial_cost);
    return summary.termination_type == ceres::USER_SUCCESS ? seconds : INFINITY;
  }

 private:
  static ceres::Problem::Options problem_options() {
    ceres::Problem::Options options = Peer::problem_options();
    options.loss_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
    return options;
  }

  static ceres::CostFunction* imu_term(const FactorSet& set, size_t factor) {
    auto* term = new ImuTerm{.gravity = Eigen::Vector3d(set.bindings().shared().data())};
    std::copy_n(&set.data()[term->data.size() * factor], term->data.size(), term->data.data());
    const double* entry = &set.weights().roots()[set.weights().width() * factor];
    for (int row = 0; row < 15; ++row) {
      for (int c = row; c < 15; ++c) term->root(row, c) = *entry++;
    }
    return new ceres::AutoDiffCostFunction<ImuTerm, 15, 7, 9, 7, 9>(term);
  }

  double* block(const Problem& window, Member variable) {
    double* values = &values_[variable.set][variable.index * window.type_of(variable).size()];
    if (variable.set == Window::kPoses) problem_.AddParameterBlock(values, 7, &pose_manifold_);
    ordering_.AddElementToGroup(values, variable.set == Window::kLandmarks ? 0 : 1);
    return values;
  }

  template <class Make>
  void add(const Problem& window, Window::Factors id, ceres::LossFunction* loss, const Make& make) {
    const FactorSet& set = window.factors(id);
    for (size_t factor = 0; factor < set.count(); ++factor) {
      if (!set.places().is_live(factor)) continue;
      std::vector<double*> blocks;
      for (size_t k = 0; k < set.arity(); ++k) blocks.push_back(block(window, set.member(factor, k)));
      problem_.AddResidualBlock(make(set, factor), loss, blocks);
    }
  }

  void add_sightings(const Problem& window) {
    const double* shared = window.factors(Window::kSightings).bindings().shared().data();
    std::copy_n(shared, intrinsics_.size(), intrinsics_.data());
    const Eigen::Matrix3d back = Eigen::Quaterniond(shared + 8).conjugate().toRotationMatrix();
    camera_T_body_ << back, -back * Eigen::Vector3d(shared + 5);
    add(window, Window::kSightings, &loss_, [&](const FactorSet& set, size_t factor) {
      return new ceres::AutoDiffCostFunction<SightingTerm, 4, 7, 3>(
          new SightingTerm{Eigen::Vector4d(&set.data()[4 * factor]), intrinsics_.data(), camera_T_body_.data(),
                           set.weights().roots()[factor]});
    });
  }

  std::vector<std::vector<double>> start_, values_;
  std::array<double, 5> intrinsics_{};
  Eigen::Matrix<double, 3, 4> camera_T_body_;
  ceres::HuberLoss loss_;
  ceres::ProductManifold<ceres::EuclideanManifold<3>, ceres::EigenQuaternionManifold> pose_manifold_;
  ceres::ParameterBlockOrdering ordering_;
  ceres::Problem problem_{problem_options()};
};

void race(const Report& report, double copy_seconds, CeresWindow& peer) {
  const double target = 1.001 * report.history.back().cost;
  const auto reached = std::ranges::find_if(report.history, [&](const Iteration& one) { return one.cost <= target; });
  if (reached == report.history.begin()) return;
  std::vector<std::string> times;
  for (const char* library : {"eigen", "lapack"}) {
    for (const double radius : {1e4, 1e8, 1e12}) {
      ceres::Solver::Options options;
      options.linear_solver_type = ceres::DENSE_SCHUR;
      ceres::StringToDenseLinearAlgebraLibraryType(library, &options.dense_linear_algebra_library_type);
      options.initial_trust_region_radius = radius;
      options.function_tolerance = options.gradient_tolerance = options.parameter_tolerance = 1e-14;
      options.logging_type = ceres::SILENT;
      const double seconds = peer.seconds_to(target, report.history.front().cost, options);
      times.push_back(
          fmt::format(R"("dense_schur {} 1e{:.0f}": {})", library, std::log10(radius), std::min(seconds, 1e9)));
    }
  }
  fmt::print(R"({{"lsqkit": {}, "iterations": {}, "residuals": {}, "ceres": {{{}}}}})"
             "\n",
             reached->seconds - copy_seconds, reached - report.history.begin(), report.residuals,
             fmt::join(times, ", "));
}

void compare_windows(const std::string& folder) {
  const Sequence sequence = read_sequence(folder, true);
  Problem window;
  size_t frame = 0;
  std::optional<CeresWindow> peer;
  double copy_seconds = 0;
  Options options;
  options.threads = 1;
  options.on_iteration = [&](const Report& report) {
    if (report.iterations() > 0 || frame % 7 != 0 || window.priors().size() != 1) return true;
    const Stopwatch watch;
    peer.emplace(window);
    copy_seconds = watch.seconds();
    return true;
  };
  odometry::Estimator estimator(window, options);
  for (const Sequence::Setting& setting : sequence.calibration) estimator.set(setting.name, setting.values);
  estimator.push_imu(sequence.imu_times.size(), sequence.imu_times.data(), sequence.imu.data());
  for (; frame < sequence.frame_times.size(); ++frame) {
    const size_t first = sequence.first_sightings[frame];
    estimator.push_frame(sequence.frame_times[frame], sequence.first_sightings[frame + 1] - first,
                         &sequence.landmarks[first], &sequence.pixels[4 * first]);
    if (peer) race(estimator.report(), copy_seconds, *peer);
    peer.reset();
  }
}

}  // namespace
}  // namespace lsq::bench

int main(int argc, char** argv) try {
  if (argc != 2) return 2;
  lsq::bench::compare_windows(argv[1]);
} catch (const std::exception& error) {
  static_cast<void>(std::fprintf(stderr, "%s\n", error.what()));
  return 1;
}
