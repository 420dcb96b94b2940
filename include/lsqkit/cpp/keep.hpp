// Which traced functors are kept, so that a solve can call them again.
#ifndef LSQKIT_CPP_KEEP_HPP
#define LSQKIT_CPP_KEEP_HPP

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>

namespace lsqkit {

// A trace needs nothing of its functor, so what the functor refers to may be gone by the time of a solve.
enum class Keep {
  if_plain,  // if its members are doubles, or it has none, so that they refer to nothing
  always,    // the caller promises that what it refers to outlives the problem's last solve
  never
};

namespace detail {

// Whether no member is a pointer or a reference. C++17 cannot list members, so this reads their bytes: the top bits of
// an address are zero, which as a double makes it far smaller than any measurement.
template <class Functor>
bool is_plain(const Functor& functor) {
  constexpr bool kMayBeDoubles = std::is_trivially_destructible_v<Functor> && alignof(Functor) >= sizeof(double) &&
                                 sizeof(void*) == sizeof(double);
  if constexpr (std::is_empty_v<Functor> || !kMayBeDoubles) {
    return std::is_empty_v<Functor> && std::is_trivially_destructible_v<Functor>;
  } else {
    constexpr uint64_t kAboveAddresses = uint64_t{1} << 60;  // with a memory tag too; as a double about 1e-231
    const auto* bytes = reinterpret_cast<const unsigned char*>(&functor);
    for (size_t offset = 0; offset < sizeof(Functor); offset += sizeof(double)) {
      uint64_t word = 0;
      std::memcpy(&word, bytes + offset, sizeof word);
      if (word != 0 && word < kAboveAddresses) return false;
    }
    return true;
  }
}

template <class Functor>
bool should_keep(Keep keep, const Functor* functors, size_t count) {
  if (keep != Keep::if_plain) return keep == Keep::always;
  return std::all_of(functors, functors + count, is_plain<Functor>);
}

}  // namespace detail

}  // namespace lsqkit

#endif
