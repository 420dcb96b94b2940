// The words of a text file, line by line. Blank lines and comments are passed over.
#pragma once

#include <vector>

#include "formats/line_reader.hpp"
#include "formats/words.hpp"

namespace lsq {

class WordReader {
 public:
  // `transcript` gets every line that goes by, for a writer that changes some words and keeps the rest.
  explicit WordReader(LineReader& reader, std::string* transcript = nullptr) : lines(reader), transcript_(transcript) {}

  void allow_comments_after(char mark) { comment_mark_ = mark; }  // besides '#'

  // Both return false at the end of the file.
  bool take_line();  // the very next one
  bool next_line();  // the next that has a word

  void expect_line(int64_t read, int64_t promised, std::string_view what) {
    if (!next_line()) truncated(read, promised, what);
  }
  [[noreturn]] void truncated(int64_t read, int64_t promised, std::string_view what) const {
    lines.refuse("the file is truncated: it ends after {} of {} {}", read, promised, what);
  }

  std::string_view line() const { return line_; }
  bool has_word() const {
    std::string_view probe = rest_;
    return !take_word(probe).empty();
  }
  void skip_rest() { rest_ = {}; }
  void end_line();  // refuses any further word

  std::string_view word() { return take_word(rest_); }  // empty at the end of the line
  std::string_view word_of_any_line() {                 // empty at the end of the file
    const std::string_view found = word();
    return found.empty() && next_line() ? word() : found;
  }

  // Each refuses a line that has ended.
  std::string_view word(std::string_view what);
  int64_t integer(std::string_view what, int64_t least, int64_t most) {
    return lines.integer(word(what), what, least, most);
  }

  // All that are left in the line.
  std::vector<double> numbers();

  // Where a word of the present line stands in the transcript.
  size_t offset_of(std::string_view word) const {
    return line_offset_ + static_cast<size_t>(word.data() - line_.data());
  }

  LineReader& lines;

 private:
  std::string* transcript_;
  std::optional<char> comment_mark_;
  std::string_view line_, rest_;
  size_t line_offset_ = 0;
};

}  // namespace lsq
