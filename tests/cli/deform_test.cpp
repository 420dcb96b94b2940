#include "formats/mesh/mesh.hpp"
#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

constexpr int kLength = 13, kBreadth = 5;

// A flat strip of unit squares with both its ends as handles, and a triangle apart from it.
struct Strip {
  explicit Strip(const std::function<Vector(double, double)>& move) {
    std::string mesh, handles;
    for (int i = 0; i < kLength * kBreadth; ++i) {
      const int x = i / kBreadth, y = i % kBreadth;
      mesh += fmt::format("v {} {} 0\n", x, y);
      if (x > 0 && y > 0) mesh += fmt::format("f {} {} {} {}\n", i - kBreadth, i, i + 1, i + 1 - kBreadth);
      const Vector to = move(x, y);
      expected.insert(expected.end(), to.begin(), to.end());
      if (x == 0 || x == kLength - 1) handles += fmt::format("{} {} {} {}\n", i, to[0], to[1], to[2]);
    }
    expected.insert(expected.end(), {0, 0, 5, 1, 0, 5, 0, 1, 5});
    folder.write("in.obj", mesh + "v 0 0 5\nv 1 0 5\nv 0 1 5\nf -1 -2 -3\n");
    folder.write("handles", handles);
    outcome = folder.succeed("lsqkit deform in.obj --handles handles -o out.obj --json");
    positions = read_mesh(folder.path("out.obj")).positions;
  }
  Folder folder;
  Vector expected, positions;
  Outcome outcome;
};

}  // namespace

TEST_CASE("handles that move rigidly take their part of the mesh along") {
  const Strip strip([](double x, double y) { return Vector{7 - 0.6 * x, y - 2, 0.8 * x}; });
  CHECK(relative_error(strip.positions, strip.expected) < 1e-12);
  CHECK_THAT(strip.outcome.err, has("to 3 of the vertices"));
}

// With cotangent weights a stretch by s costs (s − 1)² per unit of area. Diagonals have the least weight, not quite
// zero.
TEST_CASE("a flat strip stretches evenly, at the cost of the continuous energy") {
  const Strip strip([](double x, double y) { return Vector{1.1 * x, y, 0}; });
  CHECK(relative_error(strip.positions, strip.expected) < 1e-4);
  CHECK(relative_error(strip.outcome.number("final_cost"), 0.01 * (kLength - 1) * (kBreadth - 1)) < 2e-3);
}

TEST_CASE("a stretched cactus converges in few steps, with its handles in place") {
  if (!have_data()) return;
  const Folder folder;
  const std::string path = data_path("meshes/cactus_highres.off.gz");
  const Mesh mesh = read_mesh(path);
  const auto heights = Eigen::Matrix3Xd::Map(mesh.positions.data(), 3, std::ssize(mesh.positions) / 3).row(1);
  const double low = heights.minCoeff(), high = heights.maxCoeff();
  std::string handles;
  std::map<size_t, double> targets;
  for (size_t i = 0; i < mesh.vertex_count(); ++i) {
    const double* point = &mesh.positions[3 * i];
    const double height = (point[1] - low) / (high - low);
    if (height > 0.1 && height < 0.9) continue;
    targets[i] = point[1] + (height > 0.5 ? 0.3 * (high - low) : 0);
    handles += fmt::format("{} {} {} {}\n", i, point[0], targets[i], point[2]);
  }
  folder.write("handles", handles);
  const Outcome outcome = folder.succeed(fmt::format("lsqkit deform '{}' --handles handles -o out.off --json", path));
  CHECK(outcome.number("iterations") < 25);
  const Mesh moved = read_mesh(folder.path("out.off"));
  REQUIRE(targets.size() > 20);
  for (const auto& [vertex, y] : targets) CHECK(moved.positions[3 * vertex + 1] == y);
}

}  // namespace lsq::testing
