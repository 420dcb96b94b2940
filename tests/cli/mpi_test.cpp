// lsqkit-mpi on this machine, over shared memory and loopback alone.
#include "formats/bal.hpp"
#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

std::string mpirun(int ranks) {
  return fmt::format(
      "ASAN_OPTIONS=detect_leaks=0 "  // Open MPI leaks from modules that it has unloaded, so no list can name them
      "OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 timeout 60 mpirun -q --oversubscribe "
      "--mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo -n {} ",
      ranks);
}

// Each rank's exit status goes to standard output.
Outcome run_telling_statuses(const Folder& folder, const std::string& command) {
  folder.write("rank.sh", command + "\necho $?\n");
  return folder.run(mpirun(4) + "sh rank.sh </dev/null");
}

}  // namespace

TEST_CASE("1, 2 and 4 ranks reach the cost of one process, and write its scene") {
  if (!have_data()) return;
  const Folder folder;
  const std::string solve = "solve " + data_path("bal/problem-21-11315-pre.txt.bz2") + " --json ";
  const double cost = folder.succeed("lsqkit " + solve + "-o alone.txt").number("final_cost");
  const BalScene alone = read_bal(folder.path("alone.txt"));
  for (const int ranks : {1, 2, 4}) {
    CAPTURE(ranks);
    const Outcome outcome = folder.succeed(mpirun(ranks) + "lsqkit-mpi " + solve + "-o shared.txt.gz");
    CHECK(relative_error(outcome.number("final_cost"), cost) < 1e-6);
    CHECK(outcome.number("ranks") == ranks);
    CHECK(std::ranges::count(outcome.out, '\n') == 1);
    const BalScene shared = read_bal(folder.path("shared.txt.gz"));
    CHECK((shared.indices == alone.indices && shared.pixels == alone.pixels));
    CHECK(relative_error(shared.cameras, alone.cameras) < 1e-6);
    CHECK(relative_error(shared.points, alone.points) < 1e-6);
  }
}

TEST_CASE("lsqkit-mpi takes the flags and commands of lsqkit") {
  const Folder folder;
  folder.succeed("lsqkit generate street --cameras 100 -o street.txt && lsqkit generate ellipse -o ellipse.txt");
  for (const char* arguments : {"street.txt --factorization supernodal --loss huber:1 --max-iterations 5",
                                "street.txt --system implicit --max-cg-iterations 10 --max-iterations 3",
                                "street.txt --points inverse-depth --hold-intrinsics", "ellipse.txt"}) {
    CAPTURE(arguments);
    const std::string solve = fmt::format("solve {} --json", arguments);
    const Outcome alone = folder.succeed("lsqkit " + solve), shared = folder.succeed(mpirun(4) + "lsqkit-mpi " + solve);
    for (const char* name : {"initial_cost", "final_cost", "residuals"})
      CHECK(relative_error(shared.number(name), alone.number(name)) < 1e-6);
  }
  const double cost = folder.succeed(mpirun(3) + "lsqkit-mpi solve street.txt --precision f32 -o street.txt --json")
                          .number("final_cost");
  CHECK(relative_error(folder.succeed("lsqkit solve street.txt --max-iterations 0 --json").number("final_cost"), cost) <
        1e-3);
}

TEST_CASE("bad input or a failure on one rank ends all ranks with an error, and nothing is written") {
  const Folder folder;
  const std::string cameras = "0 0 0 0 0 -5 100 0 0\n";
  folder.write("good.txt", "1 3 3\n0 0 1 1\n0 1 2 1\n0 2 1 3\n" + cameras + "0 0 0\n1 0 0\n0 1 0\n");
  folder.write("word.txt", "1 3 3\n0 0 1 1\n0 1 2 1\n0 2 x 3\n" + cameras + "0 0 0\n1 0 0\n0 1 0\n");
  folder.write("huge.txt", "1 3 3\n0 0 1 1\n0 1 1e300 1\n0 2 1 3\n" + cameras + "0 0 0\n1 0 0\n0 1 0\n");
  const std::tuple<std::string, const char*, const char*> cases[] = {
      {"word.txt -o out.txt", "2\n", "rank 2: word.txt, line 4: observation 2: 'x' is not a finite number"},
      {"huge.txt -o out.txt", "1\n", "at the start, rank 1: factor set 0, factor 0"},
      {"$([ $OMPI_COMM_WORLD_RANK = 3 ] && echo gone || echo good).txt -o out.txt", "2\n", "rank 3: "},
      {"good.txt -o out.txt $([ $OMPI_COMM_WORLD_RANK = 1 ] && echo --wrong)", "2\n", "rank 1: "},
      {"good.txt -o out.txt --max-iterations 1$OMPI_COMM_WORLD_RANK", "2\n", "differ in the option max_iterations"},
      {"$([ $OMPI_COMM_WORLD_RANK = 2 ] && echo huge || echo good).txt -o out.txt", "2\n",
       "rank 2: huge.txt differs from"},
      {"good.txt -o nowhere/out.txt", "2\n", "nowhere/out.txt"},
      {"- -o out.txt", "2\n", "not a pipe"}};
  for (const auto& [arguments, status, message] : cases) {
    CAPTURE(arguments);
    const Outcome outcome = run_telling_statuses(folder, "lsqkit-mpi solve " + arguments);
    CHECK(outcome.out == fmt::format("{0}{0}{0}{0}", status));
    CHECK_THAT(outcome.err, has(message));
    CHECK(!std::filesystem::exists(folder.path("out.txt")));
  }
  CHECK_THAT(folder.succeed(mpirun(4) + "lsqkit-mpi solve good.txt").err,
             has("3 undetermined variable(s): rank 0: 0 ("));
}

TEST_CASE("the example on MPI finds the same gain on any number of ranks") {
  for (const int ranks : {1, 3}) CHECK_THAT(Folder().succeed(mpirun(ranks) + "example_mpi").out, has("gain 2.000000"));
}

}  // namespace lsq::testing
