// The program on an OpenCL device.
#include "apps/inverse_depth.hpp"
#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

void check_against_cpu(const Folder& folder, const std::string& command, const std::vector<std::string>& variants) {
  const double expected = folder.succeed("lsqkit " + command + " --json").number("final_cost");
  for (const std::string& flags : variants) {
    CAPTURE(command, flags);
    const Outcome outcome = folder.succeed(fmt::format("lsqkit {} --device opencl {} --json", command, flags));
    CHECK_THAT(outcome.out, has(R"("device": "opencl")"));
    CHECK(relative_error(outcome.number("final_cost"), expected) < 1e-3);
  }
}

std::string bal(const std::string& name) { return data_path("bal/problem-" + name + "-pre.txt.bz2"); }

}  // namespace

TEST_CASE("a device reaches the CPU's cost on the BAL problems", "[long]") {
  if (!have_data()) return;
  const Folder folder;
  for (const char* name : {"16-22106", "49-7776"})
    check_against_cpu(folder, "solve " + bal(name), {"", "--precision f32"});
  check_against_cpu(folder, "solve " + bal("21-11315"),
                    {"", "--precision f32", "--precision mixed", "--eliminate none", "--preconditioner diagonal"});
}

TEST_CASE("a device reaches the CPU's cost on pose graphs", "[long]") {
  if (!have_data()) return;
  const Folder folder;
  check_against_cpu(folder, "solve " + data_path("graphs/intel.g2o.gz"), {"--precision f32"});
  check_against_cpu(folder, "solve " + data_path("graphs/sphere2500.g2o.gz"), {""});
  const auto chordal_cost = [&](const char* device) {
    return folder
        .succeed(fmt::format("lsqkit solve '{}' --init chordal --max-iterations 0 --device {} --json",
                             data_path("graphs/sphere2500.g2o.gz"), device))
        .number("final_cost");
  };
  CHECK(relative_error(chordal_cost("opencl"), chordal_cost("cpu")) < 1e-6);
}

TEST_CASE("a device reaches the CPU's cost with inverse depths, and with a user's formula", "[long]") {
  const Folder folder;
  folder.succeed("lsqkit generate cube --crop -o cube.txt");
  folder.succeed("lsqkit generate cube --points 200 -o whole.txt");  // the cropped views leave several minima
  const auto inverse_cost = [&](const Settings& settings) {
    BalScene scene = read_bal(folder.path("whole.txt"));
    return adjust_inverse_depths(scene, {}, {options_of(settings)}).final_cost();
  };
  for (const char* precision : {"f64", "f32"})
    CHECK(relative_error(inverse_cost({{"device", "opencl"}, {"precision", precision}}), inverse_cost({})) < 1e-3);
  folder.write("pinhole.lsq", R"(variable camera: vector(9)
variable point: vector(3)
data pixel: vector(2)
local = so3_exp(camera[0:3]) * point + camera[3:6]
residual camera[6] * local[0:2] / -local.z - pixel)");
  check_against_cpu(folder, "solve cube.txt --hold-intrinsics --model pinhole.lsq --loss huber:2", {"--precision f32"});
}

TEST_CASE("OpenCL is loaded only when asked for, and its absence is no fault until then") {
  const Folder folder;
  folder.succeed("lsqkit generate ellipse -o ellipse.txt && mkdir none");
  for (const char* command : {"solve ellipse.txt", "--version"}) {
    const Outcome outcome = folder.succeed(std::string("LD_DEBUG=libs lsqkit ") + command);
    CHECK_THAT(outcome.err, has("liblsqkit.so") && !has("libOpenCL") && !has("libmpi"));
  }
  CHECK_THAT(folder.succeed("lsqkit info").out, has("cpu opencl") && has("opencl         0: "));

  const std::string without = "env -u OCL_ICD_FILENAMES OCL_ICD_VENDORS=$PWD/none lsqkit ";
  CHECK_THAT(folder.succeed(without + "info").out, has("devices        cpu\n") && has("none: no driver"));
  const Outcome refused = folder.run(without + "solve ellipse.txt --device opencl");
  CHECK(refused.status == 1);
  CHECK_THAT(refused.err, has("there is no OpenCL device"));
}

}  // namespace lsq::testing
