#pragma once

#include <vector>

#include "base/buffer.hpp"

namespace lsq {

struct Cost {
  double value = 0;
  double degenerate_factors = 0;

  void operator+=(const Cost& other) {
    value += other.value;
    degenerate_factors += other.degenerate_factors;
  }
};

// One point of the search, in the precision of the solve.
template <class T>
struct State {
  std::vector<Buffer<T>> values;                // per variable set
  std::vector<std::vector<Buffer<T>>> hoisted;  // per factor set and argument: a record of terms per variable

  // A trial point reads held arguments from the point that it was made from, so that its cost is the one that the step
  // was meant to lower.
  const State* anchor = nullptr;
};

}  // namespace lsq
