// A file that appears whole or not at all: it is written under another name beside its place, and renamed by commit().
// A name that ends in .gz or .bz2 is compressed; "-" is standard output.
#pragma once

#include <fmt/core.h>

#include <iterator>
#include <memory>
#include <string>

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
    fmt::format_to(std::back_inserter(pending_), text, std::forward<Args>(args)...);
    if (pending_.size() >= kFlushBytes) flush(false);
  }

  // Files that belong together are all finished before the first is committed, since only finishing takes room.
  void finish();
  void commit();

  class Packer;

 private:
  static constexpr size_t kFlushBytes = size_t{1} << 16;

  void flush(bool last);
  void write_all(std::string_view bytes);
  [[noreturn]] void refuse() const;

  std::string name_;
  std::string target_, temporary_;  // empty for a device or pipe, which is written in place
  std::unique_ptr<Packer> packer_;
  int descriptor_ = -1;
  std::string pending_;
  bool finished_ = false;
};

}  // namespace lsq
