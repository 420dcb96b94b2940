#include "formats/colmap/records.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "formats/words.hpp"

namespace lsq::colmap {

void File::write(OutputFile& out) const {
  std::vector<Field> sorted = changes;
  std::ranges::sort(sorted, {}, &Field::offset);
  size_t done = 0;
  for (const Field& field : sorted) {
    out.print("{}", std::string_view(bytes).substr(done, field.offset - done));
    done = field.offset + field.length;
    if (!binary) out.print("{}", field.value);
    for (size_t i = 0; binary && i < 8; ++i)
      out.print("{}", static_cast<char>(std::bit_cast<uint64_t>(field.value) >> 8 * i));
  }
  out.print("{}", std::string_view(bytes).substr(done));
}

Records::Records(const std::string& path, File& file) : path_(path), file_(file) {
  if (!is_binary()) {
    lines_.emplace(path);
    return;
  }
  file.bytes = read_stored_bytes(path);
  records_left_ = bits(8, "the number of records");
  if (records_left_ > file.bytes.size())
    refuse("the file is too short for the {} records that it promises", records_left_);
}

uint64_t Records::bits(size_t bytes, std::string_view what) {
  if (file_.bytes.size() - position_ < bytes) refuse("the file is truncated: expected {}", what);
  uint64_t value = 0;
  for (size_t i = 0; i < bytes; ++i) value |= uint64_t{static_cast<unsigned char>(file_.bytes[position_++])} << 8 * i;
  return value;
}

bool Records::take_line() {
  const std::optional<std::string_view> line = lines_->next();
  rest_ = line_ = line.value_or("");
  position_ = file_.bytes.size();
  if (line) file_.bytes.append(*line).append("\n");
  return line.has_value();
}

bool Records::has_word() const {
  std::string_view probe = rest_;
  return !take_word(probe).empty();
}

void Records::require_line_end() {
  if (has_word()) refuse("'{}' follows all that this line should have", excerpt(take_word(rest_)));
}

bool Records::next_record() {
  if (is_binary()) {
    if (records_left_ == 0 && position_ < file_.bytes.size()) refuse("more follows the last record");
    return records_left_-- > 0;
  }
  require_line_end();
  while (take_line()) {
    if (has_word()) return true;
  }
  return false;
}

void Records::next_line() {
  while (!is_binary() && take_line() && trimmed(line_).starts_with('#')) {
  }
}

std::string_view Records::word(std::string_view what) {
  const std::string_view found = take_word(rest_);
  if (found.empty()) refuse("the line is short: expected {}", what);
  return found;
}

int64_t Records::integer(size_t bytes, std::string_view what) {
  if (is_binary()) return static_cast<int64_t>(bits(bytes, what));
  const std::string_view text = word(what);
  return text == "18446744073709551615" ? -1 : lines_->integer(text, what, -1, INT64_MAX);
}

Field Records::number(std::string_view what) {
  if (!is_binary()) {
    const std::string_view text = word(what);
    return {lines_->finite_number(text), position_ + static_cast<size_t>(text.data() - line_.data()), text.size()};
  }
  const auto value = std::bit_cast<double>(bits(8, what));
  if (!std::isfinite(value)) refuse("{} is {}", what, value);
  return {value, position_ - 8, 8};
}

void Records::skip_name() {
  rest_ = {};
  while (is_binary() && bits(1, "the end of a name") != 0) {
  }
}

}  // namespace lsq::colmap
