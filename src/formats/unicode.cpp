#include "formats/unicode.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <clocale>
#include <cstdint>
#include <cwctype>

namespace lsq {
namespace {

char32_t from_windows_1252(uint8_t byte) {
  constexpr std::u32string_view kFrom0x80 = U"€?‚ƒ„…†‡ˆ‰Š‹Œ?Ž??‘’“”•–—˜™š›œ?žŸ";
  return byte >= 0x80 && byte < 0xA0 ? kFrom0x80[byte - 0x80] : byte;
}

// Removes and returns the first character.
char32_t take_character(std::string_view& bytes) {
  constexpr std::array<char32_t, 5> kLeastOfLength = {0, 0, 0x80, 0x800, 0x10000};
  const auto lead = static_cast<uint8_t>(bytes[0]);
  const auto length = static_cast<size_t>(std::countl_one(lead));
  bool valid = length >= 2 && length <= std::min<size_t>(4, bytes.size());
  char32_t code = lead & 0x7FU >> length;
  for (size_t i = 1; i < length; ++i) {
    if (!valid) break;
    valid = (bytes[i] & 0xC0) == 0x80;
    code = code << 6 | (bytes[i] & 0x3F);
  }
  valid = valid && code >= kLeastOfLength[length] && code <= 0x10FFFF && (code < 0xD800 || code >= 0xE000);
  bytes.remove_prefix(valid ? length : 1);
  return valid ? code : from_windows_1252(lead);
}

char32_t small_letter(char32_t code) {
  static const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  return unicode != nullptr ? towlower_l(code, unicode) : std::towlower(code);
}

// The small Latin letter that a letter and a combining mark make, or 0.
char32_t composed(char32_t letter, char32_t mark) {
  struct Accent {
    char32_t mark;
    std::u32string_view plain, marked;
  };
  constexpr std::array<Accent, 8> kAccents = {{{0x300, U"aeiou", U"àèìòù"},
                                               {0x301, U"aeiouycnsz", U"áéíóúýćńśź"},
                                               {0x302, U"aeiou", U"âêîôû"},
                                               {0x303, U"ano", U"ãñõ"},
                                               {0x308, U"aeiouy", U"äëïöüÿ"},
                                               {0x30A, U"au", U"åů"},
                                               {0x30C, U"cdenrstz", U"čďěňřšťž"},
                                               {0x327, U"cs", U"çş"}}};
  const auto* accent = std::ranges::find(kAccents, mark, &Accent::mark);
  const size_t position = accent == kAccents.end() ? std::u32string_view::npos : accent->plain.find(letter);
  return position == std::u32string_view::npos ? 0 : accent->marked[position];
}

}  // namespace

void append_utf8(std::string& text, char32_t code) {
  if (code < 0x80) {
    text += static_cast<char>(code);
    return;
  }
  const unsigned trailing = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  text += static_cast<char>(0xFF80U >> trailing | code >> (6 * trailing));
  for (unsigned i = trailing; i-- > 0;) text += static_cast<char>(0x80 | (code >> (6 * i) & 0x3F));
}

std::string as_utf8(std::string_view bytes) {
  std::string text;
  while (!bytes.empty()) append_utf8(text, take_character(bytes));
  return text;
}

std::u32string folded(std::string_view name) {
  constexpr char32_t kNoBreakSpace = 0xA0;
  std::u32string key;
  while (!name.empty()) {
    const char32_t code = small_letter(take_character(name));
    if (const char32_t both = key.empty() ? 0 : composed(key.back(), code); both != 0) {
      key.back() = both;
    } else {
      key += code == kNoBreakSpace ? U' ' : code;
    }
  }
  return key;
}

std::string excerpt(std::string_view bytes) {
  constexpr size_t kLongest = 40;
  std::string shown;
  for (size_t count = 0; count < kLongest && !bytes.empty(); ++count) {
    const char32_t code = take_character(bytes);
    append_utf8(shown, code < ' ' || (code >= 0x7F && code < 0xA0) ? U'?' : code);
  }
  return bytes.empty() ? shown : shown + "...";
}

}  // namespace lsq
