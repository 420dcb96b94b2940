// Single and mixed precision, with each written result scored in double.
#include "formats/ellipse.hpp"
#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

double scored(const Folder& folder, const std::string& file, const std::string& flags, const std::string& loss = "") {
  folder.succeed(fmt::format("lsqkit solve '{}' -o out.txt {} {}", file, flags, loss));
  return folder.succeed("lsqkit solve out.txt --max-iterations 0 --json " + loss).number("initial_cost");
}

}  // namespace

TEST_CASE("single precision reaches the costs of the BAL problems", "[long]") {
  if (!have_data()) return;
  const Folder folder;
  const auto bal = [](const std::string& size) { return data_path("bal/problem-" + size + "-pre.txt.bz2"); };
  for (const auto& [size, reference] :
       {std::pair("16-22106", 18033.903), {"21-11315", 30378.636}, {"49-7776", 13344.247}}) {
    for (const char* flags :
         {"--precision f32", "--precision mixed", "--precision f32 --solver qr --max-iterations 15"}) {
      CAPTURE(size, flags);
      CHECK(scored(folder, bal(size), flags) < 1.001 * reference);
    }
  }
  CHECK(scored(folder, bal("21-11315"), "--precision f32 --graduate", "--loss smooth-truncated:0.5") < 1100);
  CHECK(scored(folder, bal("16-22106"), "--precision f32 --graduate", "--loss smooth-truncated:0.5") < 2250);
}

TEST_CASE("single precision reaches the costs of the pose graphs") {
  if (!have_data()) return;
  const Folder folder;
  for (const auto& [name, reference] : {std::pair("intel", 22.502348),
                                        {"M3500", 68.956475},
                                        {"city10000", 255.99258},
                                        {"parking-garage", 0.61934529},
                                        {"sphere2500", 363.57483}}) {
    for (const char* flags : {"--precision f32", "--precision mixed --solver qr"}) {
      CAPTURE(name, flags);
      CHECK(scored(folder, data_path(fmt::format("graphs/{}.g2o.gz", name)), flags) < 1.01 * reference);
    }
  }
}

TEST_CASE("single precision reaches the cost of a long, thin graph, or says that it has not") {
  if (!have_data()) return;
  const Folder folder;
  const std::string file = data_path("graphs/ais2klinik.g2o.gz");
  for (const char* flags : {"--precision f32", "--precision f32 --initialization given", "--precision mixed"}) {
    CAPTURE(flags);
    CHECK(scored(folder, file, flags) < 1.0005 * 86.407790);
  }
  const std::string command = fmt::format("lsqkit solve '{}' --initialization given --solver cholesky ", file);
  CHECK_THAT(folder.succeed(command + "--precision f32").err, has("too ill-conditioned") && has("solver=qr"));
  CHECK_THAT(folder.succeed(command).err, !has("ill-conditioned"));
}

TEST_CASE("single precision solves a graph millions of metres from the origin") {
  const Folder folder;
  std::string text;
  for (int i = 0; i < 40; ++i) {
    text += fmt::format("VERTEX_SE2 {} {} {} {}\n", i, 5e6 + 6 * std::sin(i * 0.15), 4e5 - 6 * std::cos(i * 0.15),
                        i * 0.15);
    text += fmt::format("EDGE_SE2 {} {} 1 0.1 0.16 1 0 0 1 0 9\n", i, (i + 1) % 40);
  }
  const std::string file = folder.write("in.g2o", text);
  const double exact = scored(folder, file, "");
  for (const char* flags : {"--precision f32", "--precision mixed"})
    CHECK(relative_error(scored(folder, file, flags), exact) < 1e-4);
}

TEST_CASE("QR takes over where Cholesky breaks down in single precision") {
  // Each variable is tied to the next ten thousand times more firmly than to its own target.
  constexpr int32_t kCount = 60;
  Vector targets(kCount);
  std::vector<int32_t> each, pairs;
  for (int32_t i = 0; i < kCount; ++i) {
    targets[each.emplace_back(i)] = i;
    if (i > 0) pairs.insert(pairs.end(), {i - 1, i});
  }
  TestProblem problem;
  const lsq_variables x = problem.add(1, Vector(kCount));
  problem.add(make<lsq_model>(lsq_model_parse, "variable a, b\nresidual 1e4 * (a - b)").get(), {x, x}, pairs);
  problem.add(make<lsq_model>(lsq_model_builtin, "prior(scalar)").get(), {x}, each, targets);
  const auto report = problem.solve({{"precision", "f32"}, {"initial_damping", "1e-12"}});
  CHECK(text(report.get(), "solver") == "qr");
  CHECK(text(report.get(), "factorization") == "multifrontal");
  CHECK(relative_error(problem.values(), Vector(kCount, (kCount - 1) / 2.0)) < 1e-3);
}

TEST_CASE("every method fits the simulated ellipse") {
  const Folder folder;
  folder.succeed("lsqkit generate ellipse --points 3000 --noise 0.01 -o in.txt");
  for (const char* flags : {"", "--solver qr", "--solver qr --precision f32", "--solver qr --method more",
                            "--method more", "--eliminate nullspace --solver cg --precision mixed"}) {
    CAPTURE(flags);
    CHECK(relative_error(scored(folder, "in.txt", flags), 0.5 * 0.01 * 0.01 * 3000) < 0.08);
    LineReader lines(folder.path("out.txt"));
    CHECK(relative_error(read_ellipse(lines).shape, {17, 23, 7.5, 2, 0.23}) < 1e-3);
  }
}

}  // namespace lsq::testing
