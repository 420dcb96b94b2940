#include "apps/odometry_run.hpp"
#include "apps/trajectory_error.hpp"
#include "apps/views.hpp"
#include "base/json.hpp"
#include "base/stopwatch.hpp"
#include "cli/progress.hpp"
#include "cli/solve_flags.hpp"

namespace lsq::cli {
namespace {

struct OdometryCommand {
  std::string folder, output, truth_path;
  int64_t keyframes = 0;
  bool no_imu = false;
  // These are the estimator's own defaults, which the help text shows.
  SolveFlags flags{{{"max_iterations", "15"}, {"cost_tolerance", "1e-4"}}, "huber:3"};

  ExitStatus run() const {
    const lsqkit::Options options = flags.options();
    const LossChoice loss = flags.loss();
    flags.check_output(output, {truth_path, folder + "/calibration.txt", folder + "/tracks.csv", folder + "/imu.csv"});
    const std::unique_ptr<Page> page = flags.page(folder);
    Sequence sequence = read_sequence(folder, !no_imu);
    if (keyframes != 0) sequence.calibration.push_back({"keyframes", {static_cast<double>(keyframes)}, "--keyframes"});
    if (sequence.incomplete_rows > 0)
      warn(fmt::format("{} row(s) with an empty cell were skipped", sequence.incomplete_rows));
    const Trajectory truth = truth_path.empty() ? Trajectory() : read_trajectory(truth_path);
    if (!truth.empty()) refuse_other_times(sequence, truth);

    const Stopwatch watch;
    OdometryRun odometry(sequence, options);
    odometry.estimator().set_loss(loss.name, loss.scale);
    play(odometry, sequence.frame_times.size(), watch);
    Result result{.seconds = watch.seconds(), .stdout_taken = output == "-"};
    if (!output.empty()) write_trajectory(odometry.trajectory(), output);

    describe(odometry, !sequence.imu_times.empty(), result);
    if (page) {
      page->views = {map_of("Trajectory", {layer_of(odometry.trajectory(), "estimate")})};
      page->inspection.take_result(odometry.estimator().problem());
      page->inspection.seconds = 0;
    }
    if (!truth.empty()) {
      const TrajectoryError error = trajectory_error(odometry.trajectory(), truth);
      if (page) {
        page->views.push_back(map_of("Aligned with the ground truth",
                                     {{Layer::line, "estimate", error.estimate}, {Layer::line, "truth", error.truth}}));
      }
      result.members["position_error"] = json::number(error.position);
      result.members["scored_frames"] = json::number(static_cast<double>(error.frames));
      result.summary +=
          fmt::format("error        {:.4g} m over {} frames, after a rigid alignment\n", error.position, error.frames);
    }
    return flags.print(odometry.estimator().report(), result, page.get());
  }

  // Before any work is done.
  static void refuse_other_times(const Sequence& sequence, const Trajectory& truth) {
    Trajectory frames;
    for (const int64_t time : sequence.frame_times) frames.push_back({time});
    trajectory_error(frames, truth);
  }

  void play(OdometryRun& odometry, size_t frames, const Stopwatch& watch) const {
    Progress progress;
    const auto line = [&] { return fmt::format("frame {} of {}", odometry.trajectory().size(), frames); };
    try {
      while (odometry.next_frame()) {
        if (!progress.show(watch.seconds(), line)) break;
      }
    } catch (const lsqkit::Error& error) {
      fail_with_context(error, fmt::format("{}, after {} frame(s): ", folder, odometry.trajectory().size()));
    }
    if (odometry.trajectory().size() < frames) warn(fmt::format("stopped at {}", line()));
  }

  static void describe(const OdometryRun& odometry, bool inertial, Result& result) {
    for (const char* name : {"iterations", "solve_seconds"}) result.numbers[name] = odometry.number(name);
    for (const char* name :
         {"frame_count", "keyframe_count", "lost_frames", "imu_holes", "outliers", "marginalization_seconds"})
      result.members[name] = json::number(odometry.number(name));
    result.summary = fmt::format(
        "frames       {}, with {} keyframes and {} outliers; the problem and costs are those of the last window\n",
        odometry.number("frame_count"), odometry.number("keyframe_count"), odometry.number("outliers"));
    if (const double lost = odometry.number("lost_frames"); lost > 0)
      warn(fmt::format("{} frame(s) had too few tracks, and rest on {}", lost,
                       inertial ? "the IMU" : "a steady motion"));
    if (const double holes = odometry.number("imu_holes"); holes > 0)
      warn(fmt::format("{} frame(s) were not covered by IMU samples, and rest on their tracks", holes));
  }
};

}  // namespace

Command odometry_command() {
  const auto odometry = std::make_shared<OdometryCommand>();
  return {"odometry", "Estimate a trajectory from stereo tracks, with or without an IMU.",
          odometry->flags.after({
              {"folder", &odometry->folder, "With calibration.txt, tracks.csv and perhaps imu.csv.", "FOLDER", true},
              {"-o,--output", &odometry->output, "Write the body's pose at each frame here, in TUM format.", "FILE"},
              {"--groundtruth", &odometry->truth_path, "Score the result against these poses, in TUM format.", "FILE"},
              {"--keyframes", &odometry->keyframes, "The length of the window; 0 is the calibration's, or else 8."},
              {"--no-imu", &odometry->no_imu, "Use the tracks alone."},
          }),
          [odometry] { return odometry->run(); }};
}

}  // namespace lsq::cli
