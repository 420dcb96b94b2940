#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>

namespace lsq {

// Sorts `items` by key(item), which has at most `bits` bits, keeping the order of equals. `spare` is as long as
// `items`.
template <class Key>
void radix_sort(std::span<uint32_t> items, std::span<uint32_t> spare, unsigned bits, const Key& key) {
  constexpr unsigned kDigitBits = 8;
  constexpr uint32_t kDigitMask = (1U << kDigitBits) - 1;
  std::array<std::array<uint32_t, kDigitMask + 1>, 32 / kDigitBits> counts{};
  for (const uint32_t item : items) {
    uint32_t digits = key(item);
    for (unsigned digit = 0; digit * kDigitBits < bits; ++digit) {
      ++counts[digit][digits & kDigitMask];
      digits >>= kDigitBits;
    }
  }
  std::span<uint32_t> from = items;
  std::span<uint32_t> to = spare;
  for (unsigned shift = 0; shift < bits; shift += kDigitBits) {
    auto& next = counts[shift / kDigitBits];
    // The count of each digit becomes the position of its first item.
    uint32_t start = 0;
    for (uint32_t& entry : next) {
      const uint32_t count = entry;
      entry = start;
      start += count;
    }
    for (const uint32_t item : from) {
      const auto digit = (key(item) >> shift) & kDigitMask;
      const uint32_t position = next[digit];
      next[digit] = position + 1;
      to[position] = item;
    }
    std::swap(from, to);
  }
  if (from.data() != items.data()) std::copy(from.begin(), from.end(), items.begin());
}

}  // namespace lsq
