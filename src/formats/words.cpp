#include "formats/words.hpp"

#include <charconv>
#include <cmath>
#include <limits>
#include <string>

namespace lsq {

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
  constexpr std::string_view kBlanks = " \t\x1A";
  text.remove_prefix(std::min(text.find_first_not_of(kBlanks), text.size()));
  return text.substr(0, text.find_last_not_of(kBlanks) + 1);
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

std::optional<double> to_number(std::string_view word) {
  if (word.starts_with('+') && !word.starts_with("+-")) word.remove_prefix(1);
  const char* end = word.data() + word.size();
  double number = 0;
  const auto [stop, error] = std::from_chars(word.data(), end, number);
  if (error == std::errc::invalid_argument) return std::nullopt;
  if (stop != end) {
    if (*stop != 'D' && *stop != 'd') return std::nullopt;
    std::string respelled(word);
    respelled[static_cast<size_t>(stop - word.data())] = 'e';
    return to_number(respelled);
  }
  if (error != std::errc::result_out_of_range) return number;
  const bool tiny = word.find("e-") != std::string_view::npos || word.find("E-") != std::string_view::npos;
  return tiny ? 0 : std::copysign(std::numeric_limits<double>::infinity(), word[0] == '-' ? -1 : 1);
}

std::optional<int64_t> to_integer(std::string_view word) {
  int64_t integer = 0;
  const auto [stop, error] = std::from_chars(word.data(), word.data() + word.size(), integer);
  if (error == std::errc() && stop == word.data() + word.size()) return integer;
  const std::optional<double> number = to_number(word);
  if (!number || *number != std::floor(*number) || std::abs(*number) >= 0x1p53) return std::nullopt;
  return static_cast<int64_t>(*number);
}

}  // namespace lsq
