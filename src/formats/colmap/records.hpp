// One file of a COLMAP model, in either form. It keeps its bytes, so that writing it changes some numbers and no more.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "formats/output_file.hpp"
#include "formats/word_reader.hpp"

namespace lsq::colmap {

// A number, and where it stands in its file.
struct Field {
  double value;
  size_t offset, length;
};

struct File {
  std::string name;  // within the folder
  bool binary;
  std::string bytes;
  std::vector<Field> changes;

  // The value is compared with the one that was read.
  void set(const Field& field, double value) {
    if (value != field.value) changes.push_back({value, field.offset, field.length});
  }
  void write(OutputFile& out) const;
};

// A binary file counts its records and lists ahead. In a text file a record is a line, and a list runs to its end.
class Records {
 public:
  Records(const std::string& path, File& file);

  bool next_record();
  void next_line();  // of the same record; it may be empty

  // `bytes` is the width in binary form. All ones, which COLMAP has for "none", is −1.
  int64_t integer(size_t bytes, std::string_view what);
  Field number(std::string_view what);
  std::string_view word(std::string_view what) { return words_->word(what); }  // only in text
  void skip_name();

  // Calls take() for each item of a list.
  template <class Take>
  void list(const Take& take) {
    if (is_binary()) {
      const uint64_t length = bits(8, "the length of a list");
      for (uint64_t i = 0; i < length; ++i) take();
    } else {
      while (words_->has_word()) take();
    }
  }

  bool is_binary() const { return file_.binary; }

  template <class... Args>
  [[noreturn]] void refuse(fmt::format_string<Args...> message, Args&&... args) const {
    const std::string text = fmt::format(message, std::forward<Args>(args)...);
    if (lines_) lines_->refuse("{}", text);
    fail(Fault::argument, "{}, byte {}: {}", path_, position_, text);
  }

 private:
  uint64_t bits(size_t bytes, std::string_view what);

  std::string path_;
  File& file_;
  size_t position_ = 0;  // of the next byte
  uint64_t records_left_ = 0;
  std::optional<LineReader> lines_;
  std::optional<WordReader> words_;
};

}  // namespace lsq::colmap
