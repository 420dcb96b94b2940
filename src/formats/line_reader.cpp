#include "formats/line_reader.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "formats/words.hpp"

namespace lsq {
namespace {

constexpr size_t kChunkBytes = size_t{1} << 16;
constexpr size_t kMaxLineBytes = size_t{1} << 28;
constexpr std::string_view kUtf8Mark = "\xEF\xBB\xBF";

}  // namespace

size_t line_ending_size(std::string_view text) {
  if (text.starts_with("\r\r\n")) return 3;  // what Windows makes of a "\r\n" that is written as text
  if (text.starts_with("\r\n")) return 2;
  return text.empty() ? 0 : 1;
}

std::string LineReader::first_word() {
  looking_ahead_ = true;
  std::string word;
  while (word.empty()) {
    std::optional<std::string_view> line = next();
    if (!line) break;
    word = take_word(*line);
  }
  looking_ahead_ = false;
  position_ = 0;
  line_number_ = 0;
  return word;
}

int64_t LineReader::integer(std::string_view word, std::string_view what, int64_t least, int64_t most) const {
  const std::optional<int64_t> value = to_integer(word);
  if (!value || *value < least || *value > most)
    refuse("expected {} from {} to {}, found '{}'", what, least, most, excerpt(word));
  return *value;
}

double LineReader::finite_number(std::string_view word) const {
  const std::optional<double> value = to_number(word);
  if (!value || !std::isfinite(*value)) refuse("'{}' is not a finite number", excerpt(word));
  return *value;
}

bool LineReader::refill() {
  std::string chunk(kChunkBytes, '\0');
  chunk.resize(source_->read(chunk.data(), chunk.size()));
  std::string_view bytes = chunk;
  if (encoding_ == Encoding::unknown) {
    const auto skip = [&](std::string_view mark) {
      const bool found = bytes.starts_with(mark);
      if (found) bytes.remove_prefix(mark.size());
      return found;
    };
    require(!bytes.starts_with(std::string_view("\xFF\xFE\0\0", 4)) &&
                !bytes.starts_with(std::string_view("\0\0\xFE\xFF", 4)),
            "{} is in UTF-32; save it as UTF-8", name_);
    // Without a mark, the zero half of the first character gives UTF-16 away.
    if (skip("\xFF\xFE") || (bytes.size() > 1 && bytes[0] != 0 && bytes[1] == 0)) {
      encoding_ = Encoding::utf16_little;
    } else if (skip("\xFE\xFF") || (bytes.size() > 1 && bytes[0] == 0 && bytes[1] != 0)) {
      encoding_ = Encoding::utf16_big;
    } else {
      encoding_ = Encoding::utf8;
    }
  }
  if (!looking_ahead_) {
    text_.erase(0, position_);
    position_ = 0;
  }
  if (encoding_ == Encoding::utf8) {
    text_ += bytes;
  } else {
    append_utf16(bytes);
  }
  return !chunk.empty();
}

void LineReader::append_utf16(std::string_view bytes) {
  require(bytes.size() % 2 == 0, "{}: the file starts as UTF-16 but ends in half a character", name_);
  const size_t high = encoding_ == Encoding::utf16_big ? 0 : 1;
  for (size_t i = 0; i < bytes.size(); i += 2) {
    const char32_t unit = static_cast<uint8_t>(bytes[i + high]) << 8 | static_cast<uint8_t>(bytes[i + 1 - high]);
    if (unit >= 0xD800 && unit < 0xDC00) {
      high_surrogate_ = unit;
    } else if (unit >= 0xDC00 && unit < 0xE000) {
      append_utf8(text_, 0x10000 + ((high_surrogate_ & 0x3FF) << 10 | (unit & 0x3FF)));
    } else {
      append_utf8(text_, unit);
    }
  }
}

std::optional<std::string_view> LineReader::next() {
  size_t length = 0;
  for (bool more = true;; more = refill()) {
    const std::string_view rest = std::string_view(text_).substr(position_);
    while (length < rest.size() && rest[length] != '\n' && rest[length] != '\r') ++length;
    require(length <= kMaxLineBytes, "{}, line {}: the line is longer than {} bytes", name_, line_number_ + 1,
            kMaxLineBytes);
    if (more && length + 2 >= rest.size()) continue;  // the ending may go on in the next chunk
    if (rest.empty() && !looking_ahead_) {            // a decompressor holds megabytes
      source_ = bytes_in_memory({});
      std::string().swap(text_);
      position_ = 0;
    }
    if (rest.empty()) return std::nullopt;
    position_ += length + line_ending_size(rest.substr(length));
    ++line_number_;
    // Files that were joined have a mark in the middle.
    return rest.substr(0, length).substr(rest.starts_with(kUtf8Mark) ? kUtf8Mark.size() : 0);
  }
}

}  // namespace lsq
