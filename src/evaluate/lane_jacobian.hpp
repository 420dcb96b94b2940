// A linearization as the linear models on the CPU read it: the rows [J | r] of the factor sets in lane form, and some
// dense factors.
#pragma once

#include <span>
#include <vector>

#include "evaluate/dense_factor.hpp"
#include "evaluate/factor_blocks.hpp"
#include "evaluate/handles.hpp"

namespace lsq {

// Other residuals r̂ for the rows of a linearization.
template <class T>
struct ProbeResiduals {
  std::vector<Buffer<T>> sets;  // per factor set: a line per slot and row
  Buffer<T> dense;              // r̂ of one dense factor after another
  Buffer<T> dense_gradients;    // likewise Jᵀr̂
};

template <class T>
class LaneJacobian : public Linearization {
 public:
  // The rows of some slots, as LaneLayout::rows() lays them out: stored ones, or else evaluated into `space`. Lanes
  // without a factor that is on have zeros. Different workers may call this at once.
  virtual const T* rows(size_t set, Range slots, T* space, size_t worker) const = 0;

  // The same rows of a whole set as plain matrices, or null. Where there are any, they are far cheaper to read.
  virtual const FactorBlocks<T>* blocks(size_t set) const = 0;

  virtual std::span<const DenseFactor<T>> dense_factors() const = 0;

  // The residuals at another point, with the weights that the losses give to these rows.
  virtual void evaluate_probe(const Point& probe, ProbeResiduals<T>& out) const = 0;
};

}  // namespace lsq
