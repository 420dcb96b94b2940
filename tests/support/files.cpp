#include "support/files.hpp"

#include <sys/wait.h>

#include <fstream>
#include <sstream>

#include "support/testing.hpp"

namespace lsq::testing {

std::string data_path(const std::string& name) {
  const char* folder = std::getenv("LSQKIT_DATA");
  return std::filesystem::absolute(folder != nullptr ? folder : LSQKIT_SOURCE_DIR "/../shared/data") / name;
}

bool have_data() {
  if (std::filesystem::is_directory(data_path(""))) return true;
  if (std::getenv("CI") != nullptr) FAIL("CI needs the public data in " << data_path(""));
  fmt::print("SKIPPED: no data in {}; set LSQKIT_DATA\n", data_path(""));
  return false;
}

std::string read_file(const std::filesystem::path& path) {
  const std::ifstream file(path, std::ios::binary);
  REQUIRE(file.is_open());
  std::ostringstream content;
  content << file.rdbuf();
  return content.str();
}

double Outcome::number(const std::string& name) const {
  const size_t at = out.find('"' + name + "\": ");
  INFO(name << " in " << out.substr(0, 2000) << err);
  REQUIRE(at != std::string::npos);
  return std::stod(out.substr(at + name.size() + 4, 40));
}

Folder::Folder() {
  std::string name = std::filesystem::temp_directory_path() / "lsqkit-XXXXXX";
  REQUIRE(mkdtemp(name.data()) != nullptr);
  path_ = name;
}

Folder::~Folder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string Folder::write(const std::string& name, const std::string& content) const {
  std::ofstream(path(name), std::ios::binary) << content;
  return path(name);
}

size_t Folder::file_count() const { return std::distance(std::filesystem::directory_iterator(path_), {}); }

Outcome Folder::run(const std::string& command) const {
  const Folder streams;
  const int status = std::system(fmt::format("cd '{}' && export PATH='{}/bin':\"$PATH\" && ({}) >'{}' 2>'{}'", path(""),
                                             LSQKIT_BINARY_DIR, command, streams.path("out"), streams.path("err"))
                                     .c_str());
  return {WIFEXITED(status) ? WEXITSTATUS(status) : -1, streams.read("out"), streams.read("err")};
}

Outcome Folder::succeed(const std::string& command) const {
  Outcome outcome = run(command);
  INFO(command << "\n" << outcome.out.substr(0, 2000) << outcome.err);
  REQUIRE(outcome.status == 0);
  return outcome;
}

}  // namespace lsq::testing
