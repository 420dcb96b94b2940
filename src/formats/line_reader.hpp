// The lines of a text file as people save them: UTF-8 or UTF-16, with or without a byte-order mark, and with any
// line ending. Bytes of a legacy code page pass as they are. Every reader of text goes through this.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "base/error.hpp"
#include "formats/byte_source.hpp"
#include "formats/unicode.hpp"

namespace lsq {

// The bytes of the line ending at which `text` starts; 0 at the end of the file.
size_t line_ending_size(std::string_view text);

class LineReader {
 public:
  explicit LineReader(const std::string& path) : LineReader(display_name(path), open_bytes(path)) {}
  LineReader(std::string name, std::unique_ptr<ByteSource> source)
      : name_(std::move(name)), source_(std::move(source)) {}

  // Looks ahead, before any line is read, for the word by which a format is known.
  std::string first_word();

  // The next line without its ending, valid until the next call.
  std::optional<std::string_view> next();

  const std::string& name() const { return name_; }
  size_t line_number() const { return line_number_; }

  // Refuses the file, naming the line last read.
  template <class... Args>
  [[noreturn]] void refuse(fmt::format_string<Args...> message, Args&&... args) const {
    fail(Fault::argument, "{}, line {}: {}", name_, line_number_, fmt::format(message, std::forward<Args>(args)...));
  }

  // Each refuses any other word.
  int64_t integer(std::string_view word, std::string_view what, int64_t least, int64_t most) const;
  double finite_number(std::string_view word) const;

 private:
  enum class Encoding { unknown, utf8, utf16_little, utf16_big };

  bool refill();
  void append_utf16(std::string_view bytes);

  std::string name_;
  std::unique_ptr<ByteSource> source_;
  Encoding encoding_ = Encoding::unknown;
  char32_t high_surrogate_ = 0;
  std::string text_;
  size_t position_ = 0;
  size_t line_number_ = 0;
  bool looking_ahead_ = false;
};

}  // namespace lsq
