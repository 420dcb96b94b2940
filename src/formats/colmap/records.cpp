#include "formats/colmap/records.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace lsq::colmap {

void File::write(OutputFile& out) const {
  std::vector<Field> sorted = changes;
  std::ranges::sort(sorted, {}, &Field::offset);
  size_t done = 0;
  for (const Field& field : sorted) {
    out.print("{}", std::string_view(bytes).substr(done, field.offset - done));
    done = field.offset + field.length;
    if (binary) {
      const auto bits = std::bit_cast<uint64_t>(field.value);
      for (size_t i = 0; i < sizeof(bits); ++i) out.print("{}", static_cast<char>(bits >> 8 * i));  // little-endian
    } else {
      out.print("{}", field.value);
    }
  }
  out.print("{}", std::string_view(bytes).substr(done));
}

Records::Records(const std::string& path, File& file) : path_(path), file_(file) {
  if (!is_binary()) {
    words_.emplace(lines_.emplace(path), &file.bytes);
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
  for (size_t i = 0; i < bytes; ++i) value |= uint64_t{static_cast<unsigned char>(file_.bytes[position_ + i])} << 8 * i;
  position_ += bytes;
  return value;
}

bool Records::next_record() {
  if (is_binary()) {
    if (records_left_ == 0 && position_ < file_.bytes.size()) refuse("more follows the last record");
    return records_left_-- > 0;
  }
  words_->end_line();
  return words_->next_line();
}

void Records::next_line() {
  while (!is_binary() && words_->take_line() && trimmed(words_->line()).starts_with('#')) {
  }
}

int64_t Records::integer(size_t bytes, std::string_view what) {
  if (is_binary()) return static_cast<int64_t>(bits(bytes, what));
  const std::string_view text = word(what);
  return text == "18446744073709551615" ? -1 : lines_->integer(text, what, -1, INT64_MAX);
}

Field Records::number(std::string_view what) {
  if (!is_binary()) {
    const std::string_view text = word(what);
    return {lines_->finite_number(text), words_->offset_of(text), text.size()};
  }
  const auto value = std::bit_cast<double>(bits(8, what));
  if (!std::isfinite(value)) refuse("{} is {}", what, value);
  return {value, position_ - 8, 8};
}

void Records::skip_name() {
  if (!is_binary()) words_->skip_rest();
  while (is_binary() && bits(1, "the end of a name") != 0) {
  }
}

}  // namespace lsq::colmap
