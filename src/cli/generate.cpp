#include <memory>

#include "apps/cube_scene.hpp"
#include "apps/ellipse_fit.hpp"
#include "apps/flight.hpp"
#include "apps/street_scene.hpp"
#include "base/error.hpp"
#include "cli/command.hpp"
#include "cli/paths.hpp"
#include "formats/output_file.hpp"

namespace lsq::cli {
namespace {

struct SceneCommand {
  std::function<SimulatedScene(const SceneSettings&)> generate;
  SceneSettings settings;
  std::string output, truth;

  ExitStatus run() const {
    refuse_same_file("--truth", truth, output);
    OutputFile::check_writable(output);
    if (!truth.empty()) OutputFile::check_writable(truth);
    const SimulatedScene scene = generate(settings);
    write_bal(scene.start, output);
    if (!truth.empty()) write_bal(scene.truth, truth);
    fmt::print(stderr, "simulated {} cameras, {} points and {} observations\n", scene.start.camera_count(),
               scene.start.point_count(), scene.start.observation_count());
    return kUsable;
  }
};

Command scene_command(const char* name, const char* help, const char* points_help, SceneCommand defaults) {
  const auto scene = std::make_shared<SceneCommand>(std::move(defaults));
  return {name,
          help,
          {{"-o,--output", &scene->output, "Where to write it; - for standard output.", "FILE", true},
           {"--truth", &scene->truth, "Also write the true cameras and points here.", "FILE"},
           {"--cameras", &scene->settings.cameras, "The number of cameras."},
           {"--points", &scene->settings.points, points_help},
           {"--pixel-noise", &scene->settings.pixel_noise, "Standard deviation in pixels."},
           {"--camera-noise", &scene->settings.camera_noise, "Standard deviation of the cameras' positions."},
           {"--seed", &scene->settings.seed, "The same seed gives the same file."}},
          [scene] { return scene->run(); }};
}

Command cube_command() {
  const auto crop = std::make_shared<bool>(false);
  const auto generate = [crop](const SceneSettings& settings) {
    return generate_cube(settings, *crop ? CubeView::cropped : CubeView::whole);
  };
  Command command = scene_command("cube", "Cameras on a circle around a cube, as a BAL file.", "The number of points.",
                                  {generate, kCube});
  command.flags.push_back(
      {"--crop", crop.get(), "Keep only points within 640x480 images, which leaves the scene weakly determined."});
  return command;
}

Command ellipse_command() {
  const auto state = std::make_shared<std::pair<EllipseSettings, std::string>>();
  auto& [settings, output] = *state;
  return {"ellipse",
          "Points near an ellipse, with a start for fitting it.",
          {{"-o,--output", &output, "Where to write it; - for standard output.", "FILE", true},
           {"--points", &settings.points, "The number of points."},
           {"--noise", &settings.noise, "Standard deviation of their coordinates."},
           {"--seed", &settings.seed, "The same seed gives the same file."}},
          [state] {
            write_ellipse(generate_ellipse(state->first), state->second);
            fmt::print(stderr, "simulated {} points\n", state->first.points);
            return kUsable;
          }};
}

Command flight_command() {
  const auto state = std::make_shared<std::pair<FlightSettings, std::string>>();
  auto& [settings, output] = *state;
  return {"flight",
          "Stereo tracks and IMU samples from a flight through a room, as a folder for odometry.",
          {{"-o,--output", &output, "The folder to write, with groundtruth.txt.", "FOLDER", true},
           {"--seconds", &settings.seconds, "How long it lasts."},
           {"--tracks", &settings.tracks, "The number of tracks in each frame."},
           {"--pixel-noise", &settings.pixel_noise, "Standard deviation in pixels."},
           {"--outliers", &settings.outliers, "The share of sightings that are false."},
           {"--rest", &settings.rest, "Seconds at rest before the start; with 0 it is under way from the first frame."},
           {"--no-imu", &settings.no_imu, "Write no IMU samples."},
           {"--seed", &settings.seed, "The same seed gives the same files."}},
          [state] {
            const Flight flight = generate_flight(state->first);
            write_sequence(flight.sequence, state->second);
            write_trajectory(flight.truth, state->second + "/groundtruth.txt");
            fmt::print(stderr, "simulated {} frames and {} IMU samples\n", flight.truth.size(),
                       flight.sequence.imu_times.size());
            return kUsable;
          }};
}

}  // namespace

Command generate_command() {
  return {"generate",
          "Write a simulated problem.",
          {},
          {},
          {cube_command(),
           scene_command("street", "Cameras along a street, as a BAL file.",
                         "The number of points, each seen five times on average; 0 is 205 per camera.",
                         {generate_street, kStreet}),
           ellipse_command(), flight_command()}};
}

}  // namespace lsq::cli
