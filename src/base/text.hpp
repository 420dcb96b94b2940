#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

namespace lsq {

template <class Parts>
std::string join(const Parts& parts, std::string_view separator) {
  std::string joined;
  std::string_view before;
  for (const auto& part : parts) {
    joined.append(before).append(part);
    before = separator;
  }
  return joined;
}

inline constexpr size_t kMostNamed = 8;  // in one warning, which is to fit a few lines

// name_of(i) for the first of `count` items, and "..." for the rest.
template <class NameOf>
std::string name_first(size_t count, const NameOf& name_of) {
  std::vector<std::string> named;
  for (size_t i = 0; i < std::min(count, kMostNamed); ++i) named.push_back(name_of(i));
  if (count > kMostNamed) named.emplace_back("...");
  return join(named, ", ");
}

// At least one part, empty ones included.
inline std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (size_t end = text.find(separator); end != std::string_view::npos; end = text.find(separator)) {
    parts.push_back(text.substr(0, end));
    text.remove_prefix(end + 1);
  }
  parts.push_back(text);
  return parts;
}

}  // namespace lsq
