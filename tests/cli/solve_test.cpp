#include <pty.h>
#include <sys/wait.h>

#include <csignal>

#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {

TEST_CASE("the BAL problems reach their reference costs, and the output reads back", "[long]") {
  if (!have_data()) return;
  const Folder folder;
  for (const auto& [name, initial, reference] : {std::tuple("16-22106", 4.185659518e6, 18033.903),
                                                 {"21-11315", 4.413239314e6, 30378.636},
                                                 {"49-7776", 8.509124607e5, 13344.247}}) {
    CAPTURE(name);
    const std::string path = data_path(fmt::format("bal/problem-{}-pre.txt.bz2", name));
    const Outcome solved = folder.succeed(fmt::format("lsqkit solve '{}' -o two.txt --json --threads 2", path));
    CHECK(relative_error(solved.number("initial_cost"), initial) < 1e-9);
    CHECK(relative_error(solved.number("final_cost"), reference) < 1e-4);
    const Outcome again = folder.succeed("lsqkit solve two.txt --json --max-iterations 0");
    CHECK(relative_error(again.number("initial_cost"), solved.number("final_cost")) < 1e-13);
    folder.succeed(fmt::format("lsqkit solve - -o one.txt --threads 1 <'{}' && cmp one.txt two.txt", path));
  }
}

TEST_CASE("every instruction set solves a scene as the portable one does") {
  const Folder folder;
  folder.succeed("lsqkit generate cube --points 200 -o cube.txt");
  for (const auto& [precision, tolerance] : {std::pair("f64", 1e-9), {"f32", 1e-3}}) {
    const auto solve = [&, bits = precision](const std::string& cpu) {
      const Outcome outcome = folder.succeed(fmt::format(
          "lsqkit solve cube.txt --json --hold-intrinsics --max-iterations 8 --precision {} --cpu {}", bits, cpu));
      CHECK_THAT(outcome.out, has(fmt::format(R"("cpu": "{}")", cpu)));
      return outcome.number("final_cost");
    };
    const double portable = solve("portable");
    for (const std::string& cpu : instruction_sets()) CHECK(relative_error(solve(cpu), portable) < tolerance);
  }
}

TEST_CASE("a generated cube is seeded, and solves to its noise") {
  const Folder folder;
  folder.succeed("lsqkit generate cube -o a --truth truth --seed 5 --points 400 --pixel-noise 2");
  folder.succeed("lsqkit generate cube -o - --seed 5 --points 400 --pixel-noise 2 | cmp - a");
  CHECK(folder.run("lsqkit generate cube -o - --seed 6 --points 400 --pixel-noise 2 | cmp - a").status == 1);
  const Outcome truth = folder.succeed("lsqkit solve truth --json --max-iterations 0");
  CHECK(relative_error(truth.number("final_cost"), truth.number("residuals") * 4 / 2) < 0.05);
  const Outcome solved = folder.succeed("lsqkit solve a --json");
  CHECK(relative_error(solved.number("final_cost"), (solved.number("residuals") - solved.number("unknowns")) * 4 / 2) <
        0.05);
}

TEST_CASE("inverse depths and a formula from a file lead to the same optimum") {
  const Folder folder;
  folder.succeed("lsqkit generate cube --crop -o cube.txt --camera-noise 0.02");
  const auto solve = [&](const std::string& flags) {
    return folder.succeed("lsqkit solve cube.txt --hold-intrinsics --cost-tolerance 1e-9 --max-iterations 500 --json " +
                          flags);
  };
  const Outcome plain = solve("");
  const Outcome inverse = solve("--points inverse-depth");
  CHECK(relative_error(inverse.number("initial_cost"), plain.number("initial_cost")) < 1e-12);
  CHECK(relative_error(inverse.number("final_cost"), plain.number("final_cost")) < 1e-5);
  CHECK(inverse.number("cost") < 0.01 * plain.number("initial_cost"));  // where the second stage starts
  const Outcome text = solve("--model '" LSQKIT_SOURCE_DIR "/src/model/builtin/bal_reprojection.lsq'");
  CHECK(relative_error(text.number("final_cost"), plain.number("final_cost")) < 1e-9);
}

TEST_CASE("the smooth truncated loss gives the published energies") {
  if (!have_data()) return;
  for (const auto& [name, energy] : {std::pair("21-11315", 2167.64), {"16-22106", 5028.77}}) {
    const Outcome start =
        Folder().succeed(fmt::format("lsqkit solve '{}' --json --max-iterations 0 --loss smooth-truncated:0.5",
                                     data_path(fmt::format("bal/problem-{}-pre.txt.bz2", name))));
    CHECK(std::abs(start.number("initial_cost") - energy) < 0.005);
  }
}

TEST_CASE("bad input exits with 2 and leaves the output alone") {
  const Folder folder;
  folder.succeed("lsqkit generate cube -o cube.txt && head -n 100 cube.txt >cut.txt && echo old >out.txt");
  for (const auto& [arguments, message] :
       {std::pair("solve cut.txt -o out.txt", "cut.txt, line 100: the file is truncated"),
        {"solve none.txt -o out.txt", "cannot open none.txt"},
        {"solve cube.txt -o out.txt --solver lu", "'lu' is not one of"},
        {"solve cube.txt -o out.txt --fast", "--fast"},
        {"solve cube.txt -o none/out.txt", "cannot write none/out.txt"},
        {"generate cube -o out.txt --points 0", "--points"}}) {
    const Outcome outcome = folder.run(fmt::format("lsqkit {}", arguments));
    CHECK(outcome.status == 2);
    CHECK(outcome.out.empty());
    CHECK_THAT(outcome.err, has(message));
  }
  CHECK(folder.read("out.txt") == "old\n");
  CHECK(folder.file_count() == 3);
}

TEST_CASE("a terminal shows progress, and Ctrl-C keeps the best point") {
  const Folder folder;
  folder.succeed("lsqkit generate cube --crop -o cube.txt --points 20000");
  const std::string command = fmt::format("cd '{}' && exec '" LSQKIT_BINARY_DIR
                                          "/bin/lsqkit' solve cube.txt -o out.txt --json --cpu portable "
                                          "--initial-damping 1e3 --cost-tolerance 0 >report",
                                          folder.path(""));
  int terminal = -1;
  const pid_t child = forkpty(&terminal, nullptr, nullptr, nullptr);
  REQUIRE(child >= 0);
  if (child == 0) _exit(execl("/bin/sh", "sh", "-c", command.c_str(), nullptr));
  std::string shown;
  const std::string second_line = "here)\r\033[Kiteration";
  for (char c = 0; !shown.ends_with(second_line) && read(terminal, &c, 1) == 1;) shown += c;
  CHECK_THAT(shown, has("iteration 0  cost") && has(second_line));
  REQUIRE(write(terminal, "\x03", 1) == 1);
  int status = -1;
  waitpid(child, &status, 0);
  close(terminal);
  CHECK(status == 0);
  const Outcome report{0, folder.read("report")};
  CHECK_THAT(report.out, has(R"("termination": "cancelled")"));
  CHECK(report.number("final_cost") < report.number("initial_cost"));
  const Outcome again = folder.succeed("lsqkit solve out.txt --json --max-iterations 0");
  CHECK(relative_error(again.number("initial_cost"), report.number("final_cost")) < 1e-12);
}

}  // namespace lsq::testing
