#include "apps/flight.hpp"
#include "apps/odometry_run.hpp"
#include "apps/trajectory_error.hpp"
#include "support/allocations.hpp"
#include "support/files.hpp"
#include "support/formulas.hpp"
#include "support/information.hpp"

namespace lsq::testing {
namespace {

constexpr int64_t kOneSecond = 1'000'000'000;

OdometryRun play(const Sequence& sequence, const Settings& settings = {}) {
  OdometryRun run(sequence, options_of(settings));
  while (run.next_frame()) {
  }
  return run;
}

double error_of(const OdometryRun& run, const Trajectory& truth) {
  return trajectory_error(run.trajectory(), truth).position;
}

// Without the tracks of the last second of each period. Those frames stay, empty, or go.
Sequence with_gaps(const Sequence& whole, int64_t period, bool keep_frames) {
  Sequence cut{.calibration = whole.calibration, .imu_times = whole.imu_times, .imu = whole.imu};
  for (size_t frame = 0; frame < whole.frame_times.size(); ++frame) {
    const bool in_gap = (whole.frame_times[frame] - whole.frame_times[0]) / kOneSecond % period == period - 1;
    if (in_gap && !keep_frames) continue;
    for (size_t i = whole.first_sightings[frame]; !in_gap && i < whole.first_sightings[frame + 1]; ++i) {
      cut.landmarks.push_back(whole.landmarks[i]);
      std::copy_n(&whole.pixels[4 * i], 4, std::back_inserter(cut.pixels));
    }
    cut.frame_times.push_back(whole.frame_times[frame]);
    cut.first_sightings.push_back(cut.landmarks.size());
  }
  return cut;
}

void check_both_precisions(const Sequence& sequence, const Trajectory& truth, double limit) {
  const double twice = error_of(play(sequence), truth);
  CHECK(twice <= limit);
  CHECK(std::abs(error_of(play(sequence, {{"precision", "f32"}}), truth) - twice) <= std::max(0.02 * twice, 0.002));
}

}  // namespace

TEST_CASE("a stereo pair sees a point where the pinhole puts it") {
  // The body is turned a quarter about z, and the camera sits 1 above it. The point is at (2, 1, 4) in the camera.
  const double half = std::sqrt(0.5);
  const TestProblem problem = one_set(make<lsq_model>(lsq_model_builtin, "stereo_reprojection").get(),
                                      {{10, 20, 30, 0, 0, half, half}, {9, 22, 35}}, {1, 2, 3, 4});
  check(lsq_problem_set_shared(problem.get(), 0, "intrinsics", 5, Vector{400, 200, 320, 240, 0.5}.data()));
  check(lsq_problem_set_shared(problem.get(), 0, "body_T_camera", 7, Vector{0, 0, 1, 0, 0, 0, 1}.data()));
  CHECK(relative_error(problem.residuals(), {520 - 1, 290 - 2, 470 - 3, 290 - 4}) < 1e-14);
}

TEST_CASE("odometry on the KITTI drives is within a quarter of the batch error, in both precisions", "[long]") {
  if (!have_data()) return;
  for (const auto& [name, batch_error] :
       {std::pair{"kitti_0001", 1.43}, std::pair{"kitti_0027", 1.28}, std::pair{"kitti_0036", 2.09}}) {
    CAPTURE(name);
    const std::string folder = data_path(std::string("sequences/") + name);
    check_both_precisions(read_sequence(folder, true), read_trajectory(folder + "/groundtruth.txt"),
                          1.25 * batch_error);
  }
}

TEST_CASE("odometry on EuRoC's IMU is within 5 cm, and 15 cm across gaps, in both precisions", "[long]") {
  if (!have_data()) return;
  const Sequence sequence = read_sequence(data_path("sequences/euroc_v101"), true);
  const Trajectory truth = read_trajectory(data_path("sequences/euroc_v101/groundtruth.txt"));
  check_both_precisions(sequence, truth, 0.05);
  check_both_precisions(with_gaps(sequence, 20, false), truth, 0.15);
}

TEST_CASE("odometry starts moving or at rest, and withstands outliers", "[long]") {
  int64_t seed = 0;
  for (FlightSettings settings : std::vector<FlightSettings>{
           {}, {.rest = 3}, {.outliers = 0.2}, {.no_imu = true}, {.outliers = 0.2, .rest = 3, .no_imu = true}}) {
    settings.seconds = 8;
    CAPTURE(settings.seed = ++seed);
    const Flight flight = generate_flight(settings);
    const OdometryRun run = play(flight.sequence);
    CHECK(error_of(run, flight.truth) < 0.03);
    CHECK(run.number("lost_frames") == 0);
    CHECK(run.number("outliers") > settings.outliers * 80 * run.number("frame_count") / 2);
  }
}

TEST_CASE("the IMU bridges a gap in the tracks, and the tracks a hole in the IMU's samples") {
  Flight flight = generate_flight({.seconds = 10});
  const Sequence blind = with_gaps(flight.sequence, 6, true);
  const OdometryRun bridged = play(blind);
  CHECK(bridged.number("lost_frames") >= 20);
  CHECK(error_of(bridged, flight.truth) < 0.05);

  Sequence& sequence = flight.sequence;
  sequence.imu_times.erase(sequence.imu_times.begin() + 1000, sequence.imu_times.begin() + 1200);
  sequence.imu.erase(sequence.imu.begin() + 6000, sequence.imu.begin() + 7200);
  const OdometryRun holed = play(sequence);
  CHECK(holed.number("imu_holes") >= 20);
  CHECK(error_of(holed, flight.truth) < 0.03);
}

TEST_CASE("every form of elimination and prior gives the same odometry in double precision", "[long]") {
  const Flight flight = generate_flight({.seconds = 4, .tracks = 40});
  const OdometryRun reference = play(flight.sequence);
  for (const Settings& settings :
       {Settings{{"eliminate", "nullspace"}}, Settings{{"prior", "hessian"}}, Settings{{"solver", "qr"}}}) {
    CAPTURE(settings);
    CHECK(error_of(play(flight.sequence, settings), reference.trajectory()) < 1e-7);
  }
  CHECK(error_of(play(flight.sequence, {{"eliminate", "none"}}),
                 play(flight.sequence, {{"inner_iterations", "0"}}).trajectory()) < 1e-7);
}

TEST_CASE("the odometry's window has a covariance, and a prior that leaves position and heading free") {
  const Flight flight = generate_flight({.seconds = 6});
  const OdometryRun run = play(flight.sequence);
  const auto* window = get<const lsq_problem*>(lsq_odometry_get_problem, run.handle());
  const PriorCopy prior(window);
  CHECK(prior.jacobian.cols() - prior.jacobian.rows() == 4);

  const auto newest = static_cast<int32_t>(run.number("pose_index"));
  Vector motion(9), velocity(3), block(36);
  check(lsq_problem_get_values(window, 2, newest, 1, motion.data()));
  check(lsq_odometry_get_numbers(run.handle(), "velocity", 3, velocity.data()));
  CHECK(velocity == Vector(motion.begin(), motion.begin() + 3));
  const auto covariance = covariance_of(window);
  CHECK(get<double>(lsq_covariance_get_number, covariance.get(), "gauge_freedoms") == 0);
  check(lsq_covariance_get_marginals(covariance.get(), 0, newest, 1, block.data()));
  CHECK(std::sqrt(block[0]) > 1e-4);
  CHECK(std::sqrt(block[0]) < 0.02);
}

TEST_CASE("once its window is full, odometry allocates only to grow") {
  const Flight flight = generate_flight({.seconds = 30, .tracks = 40});
  OdometryRun run(flight.sequence, {{"precision", "f32"}});
  size_t frames_that_allocate = 0;
  for (size_t before = 0; run.next_frame(); before = allocation_count())
    frames_that_allocate += run.trajectory().size() > 300 && allocation_count() > before ? 1 : 0;
  CHECK(frames_that_allocate <= 6);
}

TEST_CASE("odometry refuses bad calls, and goes on as if they had not been made") {
  const Flight flight = generate_flight({.seconds = 1, .tracks = 30});
  const double one = 1;
  const auto blank = make<lsq_odometry>(lsq_odometry_new, nullptr);
  CHECK_THAT(refusal(lsq_odometry_set_numbers(blank.get(), "focal", 1, &one)), has("fx"));
  CHECK_THAT(refusal(lsq_odometry_set_numbers(blank.get(), "body_T_camera", 1, &one)), has("7 number"));
  CHECK_THAT(refusal(lsq_odometry_set_numbers(blank.get(), "keyframes", 1, &one)), has("from 2"));
  CHECK_THAT(refusal(lsq_odometry_push_frame(blank.get(), 0, 0, nullptr, nullptr)), has("fx has not been set"));
  lsq_report* report = nullptr;
  CHECK_THAT(refusal(lsq_odometry_copy_report(blank.get(), &report)), has("first frame"));

  OdometryRun run(flight.sequence, {});
  CHECK_THAT(refusal(lsq_odometry_push_frame(run.handle(), 0, 0, nullptr, nullptr)), has("IMU sample"));
  while (run.next_frame()) {
    const int64_t now = run.trajectory().back().time, ids[] = {4, 4};
    Vector pixels(8, 100);
    CHECK_THAT(refusal(lsq_odometry_push_frame(run.handle(), now, 0, nullptr, nullptr)), has("not after"));
    CHECK_THAT(refusal(lsq_odometry_push_frame(run.handle(), now + 1, 2, ids, pixels.data())), has("4 twice"));
    CHECK_THAT(refusal(lsq_odometry_push_frame(run.handle(), now + 1, 2, ids, nullptr)), has("NULL"));
    CHECK_THAT(refusal(lsq_odometry_push_imu(run.handle(), 1, &now, pixels.data())), has("not after"));
    CHECK_THAT(refusal(lsq_odometry_get_numbers(run.handle(), "pose", 6, pixels.data())), has("7"));
    CHECK_THAT(refusal(lsq_odometry_set_numbers(run.handle(), "fx", 1, &one)), has("before the first frame"));
    pixels[2] = NAN;
    CHECK_THAT(refusal(lsq_odometry_push_frame(run.handle(), now + 1, 1, ids, pixels.data())), has("landmark 4"));
  }
  CHECK(run.trajectory().back().pose == play(flight.sequence).trajectory().back().pose);
}

}  // namespace lsq::testing
