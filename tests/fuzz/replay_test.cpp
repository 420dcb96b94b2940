#include "fuzz/targets/targets.hpp"
#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {

TEST_CASE("the seeds of the fuzzer and the cases that it found are handled") {
  for (const auto& entry : std::filesystem::recursive_directory_iterator(LSQKIT_SOURCE_DIR "/tests/fuzz/cases")) {
    if (entry.is_directory()) continue;
    CAPTURE(entry.path());
    CHECK_NOTHROW(fuzz::targets().at(entry.path().parent_path().filename())(read_file(entry)));
  }
}

TEST_CASE("random sequences of calls are handled") {
  for (uint64_t seed = 0; seed < 100; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    std::string bytes(2000, 0);
    for (char& byte : bytes) byte = static_cast<char>(random.below(seed % 2 == 0 ? 256 : 226));
    CHECK_NOTHROW(fuzz::problems(bytes));
    CHECK_NOTHROW(fuzz::matrices(bytes));
  }
}

}  // namespace lsq::testing
