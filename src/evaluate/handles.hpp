// Handles to numbers that stay where they are computed: in this process, on several ranks, or on a device. The
// minimizer only passes them on. The evaluator and the linear model of one solve know what is behind them.
#pragma once

#include <cassert>

namespace lsq {

// A value for every variable.
class Point {
 public:
  virtual ~Point() = default;
};

// A number for every tangent component: a step, a gradient or a diagonal matrix.
class Vector {
 public:
  virtual ~Vector() = default;
};

// The residuals r and their Jacobian J at one point. The columns of constant and of pinned components are zero.
class Linearization {
 public:
  virtual ~Linearization() = default;
};

// What is behind a handle.
template <class Derived, class Handle>
Derived& unwrap(Handle& handle) {
  assert(dynamic_cast<Derived*>(&handle) != nullptr);
  return static_cast<Derived&>(handle);
}

}  // namespace lsq
