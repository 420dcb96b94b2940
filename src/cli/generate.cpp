#include <cmath>
#include <memory>

#include "apps/cube_scene.hpp"
#include "base/error.hpp"
#include "cli/command.hpp"
#include "formats/output_file.hpp"

namespace lsq::cli {
namespace {

struct CubeCommand {
  CubeSettings settings;
  std::string output, truth;

  ExitStatus run() const {
    if (!truth.empty()) OutputFile::check_writable(truth);
    const SimulatedScene scene = generate_cube(settings);
    write_bal(scene.start, output);
    if (!truth.empty()) write_bal(scene.truth, truth);
    fmt::print(stderr, "simulated {} cameras, {} points and {} observations\n", scene.start.camera_count(),
               scene.start.point_count(), scene.start.observation_count());
    return kUsable;
  }
};

Command cube_command() {
  const auto cube = std::make_shared<CubeCommand>();
  return {"cube",
          "Cameras on a circle around a cube, as a BAL file.",
          {{"-o,--output", &cube->output, "Where to write it; - for standard output.", "FILE", true},
           {"--truth", &cube->truth, "Also write the true cameras and points here.", "FILE"},
           {"--cameras", &cube->settings.cameras, "The number of cameras."},
           {"--points", &cube->settings.points, "The number of points."},
           {"--pixel-noise", &cube->settings.pixel_noise, "Standard deviation in pixels."},
           {"--camera-noise", &cube->settings.camera_noise, "Standard deviation of the cameras' positions."},
           {"--seed", &cube->settings.seed, "The same seed gives the same file."}},
          [cube] { return cube->run(); }};
}

}  // namespace

Command generate_command() { return {"generate", "Write a simulated problem.", {}, {}, {cube_command()}}; }

}  // namespace lsq::cli
