// Lane form: the layout in which kernels work on many factors at once.
//
// A *slot* holds kLanes<T> factors side by side. Each quantity of a slot is one cache line, with one scalar per lane,
// so an array in lane form is indexed [slot][quantity][lane]. The layout is the same on every CPU; one with shorter
// vectors takes several of them to cover a line.
#pragma once

#include <cstddef>
#include <cstdint>

namespace lsq {

inline constexpr size_t kLineBytes = 64;

template <class T>
inline constexpr size_t kLanes = kLineBytes / sizeof(T);

using LaneMask = uint16_t;  // bit l stands for lane l

template <class T>
inline constexpr LaneMask kAllLanes = (1U << kLanes<T>)-1;

// Marks a lane, or a member of a set, that stands for nothing.
inline constexpr uint32_t kNone = UINT32_MAX;

constexpr size_t ceil_div(size_t count, size_t unit) { return (count + unit - 1) / unit; }
constexpr size_t round_up(size_t count, size_t unit) { return ceil_div(count, unit) * unit; }

}  // namespace lsq
