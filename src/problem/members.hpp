// What variable sets and factor sets have in common: ranges of members, and checks that name the member at fault.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>

#include "base/error.hpp"
#include "model/manifold.hpp"

namespace lsq {

inline constexpr int64_t kMaxMembers = INT32_MAX;

struct Range {
  size_t first;
  size_t count;
};

// As the start of a range: members that are being appended, and have no index yet.
inline constexpr size_t kAppended = SIZE_MAX;

// A variable, by its set and its index there.
struct Member {
  uint32_t set, index;

  auto operator<=>(const Member&) const = default;
};

inline size_t checked_count(int64_t count) {
  require(count >= 0 && count <= kMaxMembers, "a count must be from 0 to {}, not {}", kMaxMembers, count);
  return static_cast<size_t>(count);
}

// Here and below, `member` is "variable" or "factor".
inline size_t checked_id(const char* member, int64_t id, size_t sets) {
  require(id >= 0 && static_cast<size_t>(id) < sets, "there is no {0} set {1}: the problem has {2} {0} set(s)", member,
          id, sets);
  return static_cast<size_t>(id);
}

inline Range checked_range(const char* member, size_t set, size_t members, int64_t first, int64_t count) {
  const auto size = static_cast<int64_t>(members);
  require(first >= 0 && count >= 0 && first <= size && count <= size - first,
          "{0} set {1} has {2} {0}s, so a range of {3} from index {4} does not fit", member, set, members, count,
          first);
  return {static_cast<size_t>(first), static_cast<size_t>(count)};
}

inline std::string name_member(const char* member, size_t set, Range range, size_t i) {
  const bool appended = range.first == kAppended;
  return fmt::format("{0} set {1}, {2}{0} {3}", member, set, appended ? "new " : "", appended ? i : range.first + i);
}

// `numbers` has `width` entries for each member of the range.
template <class S>
void require_finite(const char* member, size_t set, Range range, const char* what, const S* numbers, size_t width) {
  require(numbers != nullptr || range.count * width == 0, "{} set {}: the array of {} is NULL", member, set, what);
  for (size_t i = 0; i < range.count * width; ++i) {
    if (!std::isfinite(numbers[i])) [[unlikely]] {
      fail(Fault::argument, "{}: entry {} of its {} is {}", name_member(member, set, range, i / width), i % width, what,
           numbers[i]);
    }
  }
}

// Refuses numbers that are not finite, or cannot be brought onto their manifold.
template <class S>
void check_members(const char* member, size_t set, Range range, const char* what, const S* numbers,
                   const Manifold& type) {
  require_finite(member, set, range, what, numbers, type.size());
  if (!type.is_constrained()) return;
  double copy[kMaxDimension];
  for (size_t i = 0; i < range.count; ++i) {
    std::copy_n(numbers + i * type.size(), type.size(), copy);
    if (const char* fault = type.normalize(copy))
      fail(Fault::argument, "{}: there is {} in its {}", name_member(member, set, range, i), fault, what);
  }
}

// Writes checked numbers to `range` within `all`, and brings them onto their manifold.
template <class S>
void store_members(Range range, const S* numbers, const Manifold& type, double* all) noexcept {
  if (numbers == nullptr) return;  // then there are none
  double* out = all + range.first * type.size();
  std::copy_n(numbers, range.count * type.size(), out);
  if (!type.is_constrained()) return;
  for (size_t i = 0; i < range.count; ++i) type.normalize(out + i * type.size());
}

}  // namespace lsq
