// Writes JSON values. Nothing here depends on the locale.
#pragma once

#include <fmt/core.h>

#include <cmath>
#include <string>
#include <string_view>
#include <vector>

#include "base/text.hpp"

namespace lsq::json {

// JSON has no infinity and no NaN: both become null.
inline std::string number(double value) { return std::isfinite(value) ? fmt::format("{}", value) : "null"; }

inline std::string text(std::string_view value) {
  std::string quoted = "\"";
  for (const char c : value) {
    if (static_cast<unsigned char>(c) < ' ') {
      quoted += fmt::format("\\u{:04x}", static_cast<int>(c));
      continue;
    }
    if (c == '"' || c == '\\') quoted += '\\';
    quoted += c;
  }
  return quoted + '"';
}

inline std::string member(std::string_view name, std::string_view value) {
  return fmt::format("{}: {}", text(name), value);
}

inline std::string object(const std::vector<std::string>& members) {
  return fmt::format("{{{}}}", join(members, ", "));
}

inline std::string array(const std::vector<std::string>& values) { return fmt::format("[{}]", join(values, ", ")); }

}  // namespace lsq::json
