#include "formats/words.hpp"

#include <cctype>
#include <charconv>
#include <cmath>
#include <limits>
#include <string>
#include <utility>

namespace lsq {
namespace {

// With 'e' for Fortran's exponent, and '-' for the typographer's minus.
std::string respelled(std::string_view word) {
  constexpr std::string_view kMinus = "\u2212";
  std::string plain;
  while (!word.empty()) {
    const bool minus = word.starts_with(kMinus);
    plain += minus ? '-' : word[0] == 'D' || word[0] == 'd' ? 'e' : word[0];
    word.remove_prefix(minus ? kMinus.size() : 1);
  }
  return plain;
}

std::string_view without_plus(std::string_view word) {
  const bool plus = word.size() > 1 && word[0] == '+' && std::isalnum(static_cast<unsigned char>(word[1])) != 0;
  return word.substr(plus || word.starts_with("+.") ? 1 : 0);
}

}  // namespace

std::string_view take_word(std::string_view& line) {
  // The last is the end-of-file mark of DOS.
  const auto is_space = [](char c) { return c == ' ' || c == '\t' || c == '\v' || c == '\f' || c == '\x1A'; };
  size_t first = 0;
  while (first < line.size() && is_space(line[first])) ++first;
  size_t end = first;
  while (end < line.size() && !is_space(line[end]) && line[end] != '#') ++end;
  const std::string_view word = line.substr(first, end - first);
  line.remove_prefix(word.empty() ? line.size() : end);
  return word;
}

std::string_view trimmed(std::string_view text) {
  // Blanks of different kinds may alternate, so this repeats until a pass removes nothing.
  size_t before = 0;
  while (text.size() != before) {
    before = text.size();
    for (const std::string_view blank : {" ", "\t", "\x1A", "\u00A0"}) {
      if (text.starts_with(blank)) text.remove_prefix(blank.size());
      if (text.ends_with(blank)) text.remove_suffix(blank.size());
    }
  }
  return text;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

std::optional<double> to_number(std::string_view word) {
  word = without_plus(word);
  const char* end = word.data() + word.size();
  double number = 0;
  const auto [stop, error] = std::from_chars(word.data(), end, number);
  if (error == std::errc::invalid_argument || stop != end) {
    const std::string plain = respelled(word);
    return plain == word ? std::nullopt : to_number(plain);
  }
  if (error != std::errc::result_out_of_range) return number;
  const bool tiny = word.find("e-") != std::string_view::npos || word.find("E-") != std::string_view::npos;
  return tiny ? 0 : std::copysign(std::numeric_limits<double>::infinity(), word[0] == '-' ? -1 : 1);
}

std::optional<int64_t> to_integer(std::string_view word) {
  word = without_plus(word);
  int64_t integer = 0;
  const auto [stop, error] = std::from_chars(word.data(), word.data() + word.size(), integer);
  if (error == std::errc() && stop == word.data() + word.size()) return integer;
  const std::optional<double> number = to_number(word);
  if (!number || *number != std::floor(*number) || std::abs(*number) >= 0x1p53) return std::nullopt;
  return static_cast<int64_t>(*number);
}

}  // namespace lsq
