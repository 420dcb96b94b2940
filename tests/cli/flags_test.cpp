// What the program says of flags and options that have no effect.
#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

struct InputsFolder : Folder {
  InputsFolder() {
    write("a.mtx", "%%MatrixMarket matrix array real general\n2 1\n1\n2\n");
    write("t.csv", "x,y\n0,1\n1,2.9\n2,5\n3,7.2\n");
    write("g.g2o", "VERTEX_SE2 0 0 0 0\nVERTEX_SE2 1 1 0 0\nEDGE_SE2 0 1 2 0 0 1 0 0 1 0 1\n");
    succeed(
        "lsqkit generate ellipse --points 20 -o ellipse && lsqkit generate street --cameras 4 --points 200 -o street");
  }
};

}  // namespace

TEST_CASE("a flag that the library never sees gives a warning") {
  const InputsFolder folder;
  CHECK_THAT(folder.succeed("lsqkit lstsq a.mtx --explain").err, has("warning: --explain has no effect"));
  for (const std::string input : {"ellipse", "street"}) {
    CHECK_THAT(folder.succeed("lsqkit solve --max-iterations 1 --skip-unknown " + input).err,
               has("warning: --skip-unknown has no effect"));
  }
  CHECK(folder.succeed("lsqkit solve --skip-unknown g.g2o").err.empty());
}

TEST_CASE("an option without effect gives the library's warning") {
  const InputsFolder folder;
  for (const std::string command : {"lstsq a.mtx", "solve g.g2o", "fit t.csv --model 'y = a * x' --start a=1"}) {
    CHECK_THAT(folder.succeed("lsqkit " + command + " --cg-residual 0.01").err,
               has("option cg_residual=0.01 has no effect: the solver is qr"));
  }
}

TEST_CASE("no default is reported as an unused option") {
  const InputsFolder folder;
  const std::string fit = "fit t.csv --model 'y = a * x + b' --start a=1,b=0";
  for (const std::string& command :
       std::vector<std::string>{"lstsq a.mtx", "solve g.g2o", "solve ellipse", fit, fit + " --solver cg",
                                fit + " --loss huber:1", fit + " --precision mixed"}) {
    CAPTURE(command);
    const Outcome outcome = folder.succeed("lsqkit " + command + " --json");
    CHECK(outcome.err.empty());
    CHECK_THAT(outcome.out, has(R"("warnings": [])"));
  }
}

TEST_CASE("a command's own default applies unless the user gives the option") {
  const Folder folder;
  // From this start, the fit needs more than the library's default of 100 iterations.
  folder.write("t.csv", "x,y\n0,1\n1,1\n2,1\n");
  const std::string fit = "lsqkit fit t.csv --model 'y = exp(a) + 0 * x' --start a=300 --json";
  CHECK(folder.succeed(fit).number("iterations") > 100);
  CHECK(folder.succeed(fit + " --max-iterations 100").number("iterations") == 100);
}

}  // namespace lsq::testing
