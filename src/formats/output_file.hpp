// A file that appears whole or not at all: it has no name until commit() moves it to its path.
// A name that ends in .gz or .bz2 is compressed; "-" is standard output.
#pragma once

#include <fmt/core.h>

#include <functional>
#include <list>
#include <memory>
#include <string>
#include <system_error>

#include "base/platform/files.hpp"

namespace lsq {

class OutputFile {
 public:
  explicit OutputFile(const std::string& path);
  ~OutputFile();
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  // Throws what the constructor would, so that a long solve is not spent on a result that cannot be written.
  static void check_writable(const std::string& path);

  template <class... Args>
  void print(fmt::format_string<Args...> text, Args&&... args) {
    pending_ += fmt::format(text, std::forward<Args>(args)...);  // Clang cannot link format_to of a fmt 9 from GCC
    if (pending_.size() >= kFlushBytes) flush(false);
  }

  void commit();

  // No file is replaced until all are on the disk, and then no signal but SIGKILL comes between them.
  static void commit_together(std::list<OutputFile>& files);

  class Packer;

 private:
  static constexpr size_t kFlushBytes = size_t{1} << 16;

  void flush(bool last);
  void finish();
  void name_temporary(const std::function<std::error_code(const std::string&)>& create);
  void check(std::error_code error) const;

  std::string name_;
  std::string target_;     // empty for a device or pipe, which is written in place
  std::string temporary_;  // its name beside the target, while it has one
  std::unique_ptr<Packer> packer_;
  platform::WritableFile file_;
  std::string pending_;
  bool finished_ = false;
};

}  // namespace lsq
