// Arithmetic on vectors. Only scalars come back to the caller.
#pragma once

#include "evaluate/handles.hpp"

namespace lsq {

class TangentSpace {
 public:
  virtual ~TangentSpace() = default;

  // A vector of zeros, which lasts until the next solve begins. Later solves get the same memory again.
  virtual Vector& new_vector() = 0;

  // (D x)ᵀ(D y) for the diagonal matrix D in `scale`, or xᵀy if that is null.
  virtual double dot(const Vector& x, const Vector& y, const Vector* scale) = 0;

  // These three work component by component, and `out` may be one of the inputs.
  virtual void combine(double a, const Vector& x, double b, const Vector& y, Vector& out) = 0;  // a x + b y
  virtual void maximum(double a, const Vector& x, const Vector& y, Vector& out) = 0;            // a max(x, y)
  virtual void divide(const Vector& x, const Vector& y, Vector& out) = 0;  // x / y, and 0 where y is 0

  // x with all its components zeroed but the first of the largest magnitude. `out` is another vector.
  virtual void keep_largest(const Vector& x, Vector& out) = 0;

  void scale(double a, const Vector& x, Vector& out) { combine(a, x, 0, x, out); }
};

}  // namespace lsq
