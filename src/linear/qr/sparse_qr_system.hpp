// The linear model from a sparse QR of the Jacobian, or of what nullspace elimination leaves of it. The rows √λ D are
// sorted in among the others. A QR in two stages factors J alone once, and then [R; √λ D] for each damping.
#pragma once

#include "linear/host_model.hpp"
#include "linear/linearization_error.hpp"
#include "linear/qr/reduced_rows.hpp"
#include "linear/qr/triangle_rows.hpp"

namespace lsq {

template <class T>
class SparseQrSystem final : public LaneModel<T> {
 public:
  // The lanes must have the orders that go with `packs`.
  SparseQrSystem(const LaneStructure<T>& structure, const SymbolicSystem& symbolic, const LinearConfig& config,
                 Packs packs, DenseBackend& dense);

  std::optional<ModelCostChange> solve(const Damping& damping, Vector& step) override;
  bool solve_correction(const Point& probe, const Vector& v, Vector& correction) override;
  Eliminator* eliminator() override { return eliminates() ? &eliminator_ : nullptr; }
  double least_damping() const override { return kLeastQrDamping<T>; }
  void follow_members(Packing& /*packing*/) override {
    fail(Fault::internal, "the fronts of a sparse QR cannot follow new members");
  }
  std::string describe_kernels() const override { return eliminator_.describe_kernels(); }

 private:
  bool eliminates() const { return !eliminator_.eliminated_sets().empty(); }
  void prepare();
  ModelCostChange factor_and_solve(SparseQr<T>& qr, const RowSource<T>& rows, const LaneJacobian<T>& jacobian, T* step);

  const Columns& columns_;
  SchurEliminator<T> eliminator_;
  ReducedRows<T> rows_;
  SparseQr<T> qr_;
  std::optional<TriangleRows<T>> triangle_;  // these two for the second stage
  std::optional<SparseQr<T>> second_qr_;
  LaneDamping<T> damping_;  // of the last solve
  Buffer<T> damping_rows_;  // √λ D
  Buffer<T> solution_;
  LinearizationError<T> error_;
};

}  // namespace lsq
