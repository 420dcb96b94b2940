#include <filesystem>
#include <fstream>
#include <regex>

#include "support/testing.hpp"

namespace lsq::testing {
namespace {

// A header of standard C++, of a stated dependency or of lsqkit. The three of standard C are in generated source.
bool is_portable_header(const std::string& name) {
  static const std::regex portable(
      R"([a-z_]+|(lsqkit|fmt|hwy|Eigen|CLI|CL)/.+|(amd|metis|cblas|lapacke|zlib|bzlib|mpi|math|stddef|stdint)\.h)");
  return name != "csignal" && std::regex_match(name, portable);
}

// The system's folders, and its functions that standard headers happen to declare.
bool names_the_system(std::string_view code) {
  constexpr std::array kWords = {"\"/proc", "\"/sys",  "\"/dev",  "\"/tmp", "posix_",  "pthread_",  "sched_", "getenv",
                                 "setenv",  "mkdtemp", "mkstemp", "popen(", "fileno(", "initstate", "syscall"};
  return std::ranges::any_of(kWords, [&](const char* word) { return code.find(word) != std::string_view::npos; });
}

bool is_portable_line(const std::string& line) {
  constexpr std::string_view kInclude = "include <";
  if (!line.starts_with('#') || line.find(kInclude) == std::string::npos) {
    return !names_the_system(std::string_view(line).substr(0, line.find("//")));
  }
  const size_t first = line.find('<') + 1;
  return is_portable_header(line.substr(first, line.find('>') - first));
}

}  // namespace

TEST_CASE("only the ports in base/platform reach the operating system") {
  namespace fs = std::filesystem;
  const fs::path root = LSQKIT_SOURCE_DIR;
  size_t sources = 0;
  size_t found_in_ports = 0;
  for (const char* folder : {"src", "capi", "include"}) {
    for (const fs::path& path : fs::recursive_directory_iterator(root / folder)) {
      if (path.extension() != ".cpp" && path.extension() != ".hpp" && path.extension() != ".h") continue;
      ++sources;
      const bool in_port = path.parent_path().parent_path() == root / "src/base/platform";
      std::ifstream source(path);
      for (std::string line; std::getline(source, line);) {
        if (is_portable_line(line)) continue;
        if (in_port) {
          ++found_in_ports;
        } else {
          FAIL_CHECK(path << ": " << line);
        }
      }
    }
  }
  CHECK(sources > 200);
  CHECK(found_in_ports > 20);
}

}  // namespace lsq::testing
