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

TEST_CASE("the minimizer follows the sweeps where a flag asks for it, and the report says what ran") {
  const Strip strip([](double x, double y) { return Vector{1.2 * x, y + x * x / 20, x * y / 30}; });
  const auto deform = [&](const std::string& flags) {
    return strip.folder.succeed("lsqkit deform in.obj --handles handles " + flags);
  };
  const auto ends = [](const char* word) { return has(fmt::format(R"("termination": "{}")", word)); };
  const auto by_sweeps = has(R"("plan": "local-global")");
  const double best = strip.outcome.number("final_cost");
  CHECK_THAT(strip.outcome.out, by_sweeps && ends("converged"));

  const Outcome alone = deform("--json --sweeps 0");
  CHECK_THAT(alone.out, !by_sweeps && !has("cost_after_sweeps"));
  for (const char* name : {"initial_cost", "residuals", "unknowns"})
    CHECK(relative_error(strip.outcome.number(name), alone.number(name)) < 1e-12);
  CHECK(relative_error(deform("--json --max-iterations 0").number("final_cost"), alone.number("initial_cost")) < 1e-12);

  const Outcome cut = deform("--json --sweeps 2 --threads 1");
  CHECK_THAT(cut.out, by_sweeps && ends("max_iterations"));
  CHECK(cut.number("iterations") == 2);
  CHECK_THAT(deform("--sweeps 2").out, has("--sweeps raises it"));
  for (const std::string flag : {"--max-iterations 100", "--cost-tolerance 1e-7", "--solver qr"}) {
    const Outcome finished = deform("--json --sweeps 2 " + flag);
    CHECK_THAT(finished.out, !by_sweeps && ends("converged"));
    CHECK(finished.number("initial_cost") == cut.number("initial_cost"));
    CHECK(finished.number("cost_after_sweeps") == cut.number("final_cost"));
    CHECK(relative_error(finished.number("final_cost"), best) < 1e-4);
  }
  CHECK_THAT(deform(fmt::format("--json --target-cost {}", 1.01 * best)).out, by_sweeps && ends("target_cost"));
  CHECK_THAT(deform("--json --time-limit 0").out, by_sweeps && ends("time_limit"));
  CHECK_THAT(deform("--json --time-limit 0 --solver qr").out, !by_sweeps && ends("time_limit"));
  CHECK(deform("--json --cost-tolerance 0.01").number("sweeps") < strip.outcome.number("sweeps"));

  const Outcome robust = deform("--json --loss huber:0.01 --sweeps 5 --max-iterations 2");
  CHECK_THAT(robust.out, !has("cost_after_sweeps"));
  CHECK_THAT(robust.err, has("--sweeps has no effect"));
  CHECK_THAT(strip.folder.run("lsqkit deform in.obj --handles handles --sweeps -1").err, has("negative"));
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
  CHECK_THAT(outcome.out, has(R"("termination": "converged")"));
  const Outcome minimizer = folder.succeed(fmt::format("lsqkit deform '{}' --handles handles --sweeps 0 --json", path));
  CHECK(minimizer.number("iterations") < 25);
  CHECK(relative_error(outcome.number("final_cost"), minimizer.number("final_cost")) < 1e-5);
  const Mesh moved = read_mesh(folder.path("out.off"));
  REQUIRE(targets.size() > 20);
  for (const auto& [vertex, y] : targets) CHECK(moved.positions[3 * vertex + 1] == y);
}

}  // namespace lsq::testing
