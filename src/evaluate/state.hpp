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

  // What the last LaneProblem::cost() found here. The first is kept only on request.
  mutable std::vector<Buffer<T>> doubled_costs;  // per factor set and lane
  mutable std::vector<double> prior_costs;
};

}  // namespace lsq
