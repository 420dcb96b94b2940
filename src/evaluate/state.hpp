#pragma once

#include <vector>

#include "base/buffer.hpp"
#include "evaluate/handles.hpp"

namespace lsq {

// A point in this process's memory, in the precision of the solve.
template <class T>
struct State final : Point {
  std::vector<Buffer<T>> values;                // per variable set
  std::vector<std::vector<Buffer<T>>> hoisted;  // per factor set and argument: a record of terms per variable
};

}  // namespace lsq
