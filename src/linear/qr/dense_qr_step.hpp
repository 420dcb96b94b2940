// The step from a dense QR of the whole Jacobian: for small problems, at the condition number of J and not its square.
#pragma once

#include <limits>
#include <vector>

#include "analysis/columns.hpp"
#include "evaluate/host_evaluator.hpp"
#include "linalg/qr/damped_qr.hpp"
#include "linear/step.hpp"

namespace lsq {

template <class T>
class DenseQrStep final : public Step<T> {
 public:
  // The factors must be in their natural order.
  DenseQrStep(HostEvaluator<T>& evaluator, const Columns& columns);

  void reset(const StepSettings& /*settings*/) override { peaks_.fill(0); }
  bool accelerate(const State<T>& state, State<T>& probe, T* step) override;
  void linearize(Timings& timings) override;
  std::optional<ModelCostChange> solve(const Damping<T>& damping, T* step, Timings& timings) override;
  double least_damping() const override { return kLeastQrDamping<T>; }
  std::string kernels() const override { return "dense"; }

 private:
  // Adds entry `from` of some slots' rows to a column of full height. Within a set, all first rows come before all
  // second.
  void add_lines(size_t set, size_t first_slot, const SlotRows<T>& rows, size_t from, T* column) const;
  void add_derivatives(size_t set, size_t argument, size_t first_slot, const SlotRows<T>& rows);
  bool is_above_rounding(const State<T>& state, const State<T>& probe) const;

  HostEvaluator<T>& evaluator_;
  const Columns& columns_;
  std::vector<size_t> first_rows_;  // see Problem::residual_offsets()
  DampedQr<T> qr_;
  Buffer<T> target_;  // Qᵀ r, negated in the rows of R
  Buffer<T> diagonal_, solution_;
  Buffer<double> peaks_;  // of the squared column norms
  Buffer<T> curve_, correction_;
};

}  // namespace lsq
