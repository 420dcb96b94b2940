#pragma once

#include <string>
#include <string_view>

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

}  // namespace lsq
