// Arithmetic on each part of a problem by itself (problem/parts.hpp). Each span has an entry per part.
#pragma once

#include <span>

#include "evaluate/handles.hpp"

namespace lsq {

class SeparateParts {
 public:
  virtual ~SeparateParts() = default;

  virtual size_t count() const = 0;

  // Aligned memory, which lasts until the next solve begins.
  virtual void* borrow(size_t bytes) = 0;

  // As the last Evaluator::cost() of that point found them. Factors without a live variable belong to no part.
  virtual void costs(const Point& point, std::span<double> costs) = 0;

  // See Evaluator::is_close().
  virtual void find_close(const Point& from, const Point& to, double tolerance, double rounding,
                          std::span<bool> close) = 0;

  // Copies the values of some parts.
  virtual void copy(const Point& from, std::span<const bool> which, Point& to) = 0;

  // See TangentSpace. A factor of 0 gives 0, even for a NaN.
  virtual void dot(const Vector& x, const Vector& y, const Vector* scale, std::span<double> dots) = 0;
  virtual void scale(std::span<const double> factors, const Vector& x, Vector& out) = 0;
  virtual void keep_largest(const Vector& x, Vector& out) = 0;

  // Gives each component the number of its part.
  virtual void spread(std::span<const double> numbers, Vector& out) = 0;
};

}  // namespace lsq
