#include "apps/odometry_run.hpp"
#include "apps/trajectory_error.hpp"
#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

struct FlightFolder : Folder {
  FlightFolder() { succeed("lsqkit generate flight --seconds 2 --tracks 30 -o clean"); }

  // After a shell command has changed a copy.
  Outcome run_on_copy(const std::string& change) const {
    succeed("rm -rf copy copy.txt; cp -r clean copy; cd copy; " + change);
    return run("lsqkit odometry copy -o copy.txt --groundtruth copy/groundtruth.txt");
  }
};

}  // namespace

TEST_CASE("odometry writes a pose per frame, and scores it") {
  const FlightFolder folder;
  const Outcome outcome = folder.succeed("lsqkit odometry clean -o out.txt --groundtruth clean/groundtruth.txt --json");
  const Trajectory written = read_trajectory(folder.path("out.txt"));
  CHECK(written.size() == read_sequence(folder.path("clean"), false).frame_times.size());
  CHECK(outcome.number("frame_count") == written.size());
  CHECK(outcome.number("position_error") < 0.02);
  CHECK(relative_error(trajectory_error(written, read_trajectory(folder.path("clean/groundtruth.txt"))).position,
                       outcome.number("position_error")) < 1e-6);
  for (const char* field : {"initial_cost", "final_cost", "iterations", "seconds"}) CHECK(outcome.number(field) > 0);
}

TEST_CASE("the score ignores a rigid motion but not a scale, and interpolates the truth") {
  constexpr int64_t kTenth = 100'000'000;
  const Trajectory truth{{0, {-3, 0, 0}}, {2 * kTenth, {1, 0, 0}}, {100 * kTenth, {5, 5, 5}}};
  const TrajectoryError error =
      trajectory_error({{kTenth, {7, 0, 1}}, {2 * kTenth, {7, 3, 1}}, {50 * kTenth, {0, 0, 0}}}, truth);
  CHECK(error.frames == 2);
  CHECK(relative_error(error.position, 0.5) < 1e-12);
}

TEST_CASE("a sequence gives the same trajectory however its files were saved") {
  const FlightFolder folder;
  folder.succeed("lsqkit odometry clean -o clean.txt");
  for (const char* change :
       {"gzip tracks.csv; bzip2 imu.csv", "sed -i 's/$/\\r/' *", "sed -i 's/,/;/g; s/\\./,/g' *.csv",
        "for f in *.csv; do (head -1 $f; tail -n +2 $f | tac) > x; mv x $f; done",
        "for f in *; do iconv -t UTF-16 $f > x; mv x $f; done", "sed -i 's/ /\\t/g; s/^fx/\\n# lens\\nFX/' *.txt"}) {
    CAPTURE(change);
    CHECK(folder.run_on_copy(change).status == 0);
    CHECK(folder.read("copy.txt") == folder.read("clean.txt"));
  }
}

TEST_CASE("a bad sequence is refused with its cause, and nothing is written") {
  const FlightFolder folder;
  for (const auto& [change, cause] :
       Settings{{"rm tracks.csv", "no tracks.csv"},
                {"rm calibration.txt", "calibration.txt"},
                {"gzip -k imu.csv", "remove one"},
                {"sed -i 3p tracks.csv", "line 4: the same timestamp_ns and landmark as in line 3"},
                {"sed -i '5s/$/x/' imu.csv", "line 5"},
                {"sed -i /^baseline/d calibration.txt", "baseline has not been set"},
                {"sed -i /^gyro_walk/d calibration.txt", "gyro_walk has not been set"},
                {"sed -i 's/^fx .*/fx -1/' calibration.txt", "line 1"},
                {"echo fy 3 >> calibration.txt", "fy is given twice"},
                {"echo 1e9 0 0 0 0 0 0 1 > groundtruth.txt", "covers none"},
                {"echo 1 2 3 > groundtruth.txt", "line 1"}}) {
    CAPTURE(change);
    const Outcome outcome = folder.run_on_copy(change);
    CHECK(outcome.status == 2);
    CHECK_THAT(outcome.err, has(cause));
    CHECK(!std::filesystem::exists(folder.path("copy.txt")));
  }
}

TEST_CASE("odometry takes an option that is set to the default of a plain solve") {
  const FlightFolder folder;
  const auto iterations = [&](const char* flags) {
    return folder.succeed(fmt::format("lsqkit odometry clean --json {}", flags)).number("iterations");
  };
  CHECK(iterations("") == iterations("--cost-tolerance 1e-4 --max-iterations 15"));
  CHECK(iterations("") < iterations("--cost-tolerance 1e-6"));
}

}  // namespace lsq::testing
