#include "formats/word_reader.hpp"

namespace lsq {

bool WordReader::take_line() {
  const std::optional<std::string_view> line = lines.next();
  line_ = line.value_or("");
  rest_ = comment_mark_ ? line_.substr(0, line_.find(*comment_mark_)) : line_;
  if (line && transcript_ != nullptr) {
    line_offset_ = transcript_->size();
    transcript_->append(line_).append("\n");
    // What is written back must not pass for UTF-16.
    const std::string_view start = std::string_view(*transcript_).substr(0, 2);
    if (start.find('\0') != std::string_view::npos || start == "\xFE\xFF" || start == "\xFF\xFE")
      lines.refuse("the file does not start as text does");
  }
  return line.has_value();
}

bool WordReader::next_line() {
  while (take_line()) {
    if (has_word()) return true;
  }
  return false;
}

void WordReader::end_line() {
  if (has_word()) lines.refuse("'{}' is too much for this line", excerpt(word()));
}

std::string_view WordReader::word(std::string_view what) {
  const std::string_view found = word();
  if (found.empty()) lines.refuse("the line is short: expected {}", what);
  return found;
}

std::vector<double> WordReader::numbers() {
  std::vector<double> all;
  while (has_word()) all.push_back(lines.finite_number(word()));
  return all;
}

}  // namespace lsq
