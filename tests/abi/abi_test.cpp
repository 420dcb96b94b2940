#include "support/files.hpp"
#include "support/testing.hpp"

#ifdef __x86_64__

namespace lsq::testing {

TEST_CASE("the ABI has all of its baseline", "[plain]") {
  const Folder folder;
  const auto check_after = [&](const std::string& edit) {
    return folder.run(fmt::format("cp '{0}'/*.abi '{0}/constants.txt' . && {1} && '{0}/abi.sh' check '{2}/lib' .",
                                  LSQKIT_SOURCE_DIR "/tests/abi", edit, LSQKIT_BINARY_DIR));
  };
  const Outcome same = check_after("true");
  INFO(same.out << same.err);
  CHECK(same.status == 0);

  // Baselines that the library does not meet.
  for (const auto& [edit, named] :
       {std::pair("sed -i s/lsq_problem_solve/lsq_problem_gone/g liblsqkit.abi", "lsq_problem_gone"),
        {"sed -i \"/function-decl name='lsq_problem_solve'/{n;d}\" liblsqkit.abi", "lsq_problem_solve"},
        {"sed -i 's/^LSQ_OK 0/LSQ_OK 9/' constants.txt", "LSQ_OK"}}) {
    const Outcome broken = check_after(edit);
    CHECK(broken.status != 0);
    CHECK_THAT(broken.out, has(named));
  }
}

TEST_CASE("the program runs on a CPU without AVX", "[plain]") {
  const Folder folder;
  folder.succeed(
      "lsqkit generate cube --crop --cameras 30 --points 60 -o cube && lsqkit generate flight --seconds 0.2 --tracks "
      "20 -o .");
  const std::string emulated = "qemu-x86_64 -cpu qemu64 " LSQKIT_BINARY_DIR "/bin/lsqkit ",
                    seeds = LSQKIT_SOURCE_DIR "/tests/fuzz/cases/";
  for (const std::string& command : std::vector<std::string>{
           "solve cube --hold-intrinsics", "solve cube --hold-intrinsics --solver qr",
           "solve cube --hold-intrinsics --solver cg", "solve cube --hold-intrinsics --precision f32 --eliminate none",
           "odometry .", "fit '" + seeds + "tables/plain' --model 'y = a * exp(b * x)' --start a=1,b=0"}) {
    CAPTURE(command);
    const Outcome outcome = folder.succeed(emulated + command + " --json");
    CHECK_THAT(outcome.out, has("portable"));
    CHECK(relative_error(outcome.number("final_cost"),
                         folder.succeed("lsqkit " + command + " --json").number("final_cost")) < 1e-3);
  }
  CHECK_THAT(folder.run(emulated + "solve cube --cpu avx2").err, has("avx2"));
}

}  // namespace lsq::testing

#endif
