// Files and programs in tests.
#pragma once

#include <filesystem>
#include <string>

namespace lsq::testing {

// Whether the public data is there. Without it a test returns, marked as skipped; under CI it fails.
bool have_data();
std::string data_path(const std::string& name);

std::string read_file(const std::filesystem::path& path);

struct Outcome {
  int status;
  std::string out, err;

  // The first number of that name in the JSON on standard output.
  double number(const std::string& name) const;
};

// A temporary folder, outside the checkout.
class Folder {
 public:
  Folder();
  ~Folder();
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;

  std::string path(const std::string& name) const { return path_ / name; }
  std::string write(const std::string& name, const std::string& content) const;
  std::string read(const std::string& name) const { return read_file(path(name)); }
  size_t file_count() const;

  // Runs a shell command here, with the built program first on the path.
  Outcome run(const std::string& command) const;

  // The same for a command that must succeed.
  Outcome succeed(const std::string& command) const;

 private:
  std::filesystem::path path_;
};

}  // namespace lsq::testing
