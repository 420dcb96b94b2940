// What variable sets and factor sets have in common: ranges of members, and checks that name the member at fault.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "base/error.hpp"
#include "model/manifold.hpp"

namespace lsq {

inline constexpr int64_t kMaxMembers = INT32_MAX;

struct Range {
  size_t first;
  size_t count;
};

inline size_t checked_count(int64_t count) {
  require(count >= 0 && count <= kMaxMembers, "a count must be from 0 to {}, not {}", kMaxMembers, count);
  return static_cast<size_t>(count);
}

// `member` is "variable" or "factor".
inline Range checked_range(const char* member, size_t set, size_t members, int64_t first, int64_t count) {
  const auto size = static_cast<int64_t>(members);
  require(first >= 0 && count >= 0 && first <= size && count <= size - first,
          "{0} set {1} has {2} {0}s, so a range of {3} from index {4} does not fit", member, set, members, count,
          first);
  return {static_cast<size_t>(first), static_cast<size_t>(count)};
}

// `numbers` has `width` entries for each member of the range.
template <class S>
void require_finite(const char* member, size_t set, Range range, const char* what, const S* numbers, size_t width) {
  require(numbers != nullptr || range.count * width == 0, "{} set {}: the array of {} is NULL", member, set, what);
  for (size_t i = 0; i < range.count * width; ++i) {
    if (!std::isfinite(numbers[i])) [[unlikely]] {
      fail(Fault::argument, "{0} set {1}, {0} {2}: entry {3} of its {4} is {5}", member, set, range.first + i / width,
           i % width, what, numbers[i]);
    }
  }
}

// Checks the members of a range, brings them onto their manifold, and only then writes them to their place in `all`.
template <class S>
void assign_members(const char* member, size_t set, Range range, const char* what, const S* numbers,
                    const Manifold& type, double* all) {
  const size_t size = type.size();
  require_finite(member, set, range, what, numbers, size);
  std::vector<double> normalized(numbers, numbers + (type.is_constrained() ? range.count * size : 0));
  for (size_t i = 0; i < normalized.size(); i += size) {
    if (const char* fault = type.normalize(&normalized[i])) {
      fail(Fault::argument, "{0} set {1}, {0} {2}: there is {3} in its {4}", member, set, range.first + i / size, fault,
           what);
    }
  }
  if (!type.is_constrained()) std::copy_n(numbers, range.count * size, all + range.first * size);
  std::ranges::copy(normalized, all + range.first * size);
}

}  // namespace lsq
