#include "model/manifold.hpp"

#include <charconv>

#include "base/error.hpp"

namespace lsq {

Manifold Manifold::parse(std::string_view text) {
  constexpr std::string_view kOpening = "vector(";
  size_t size = 0;
  const char* closing = text.data() + text.size() - 1;
  require(text.starts_with(kOpening) && text.ends_with(')') &&
              std::from_chars(text.data() + kOpening.size(), closing, size).ptr == closing,
          "unknown variable type '{}'; expected vector(N)", text);
  require(size >= 1 && size <= kMaxDimension, "variable type '{}': the size must be from 1 to {}", text, kMaxDimension);
  return vector(size);
}

std::string Manifold::name() const { return fmt::format("vector({})", size_); }

}  // namespace lsq
