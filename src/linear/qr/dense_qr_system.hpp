// The linear model from a dense QR of the whole Jacobian: for small problems, at the condition number of J and not its
// square. With J = Q R, all else needs only the small triangle R and Qᵀr.
#pragma once

#include <vector>

#include "analysis/columns.hpp"
#include "linalg/qr/damped_qr.hpp"
#include "linear/host_model.hpp"

namespace lsq {

template <class T>
class DenseQrSystem final : public LaneModel<T> {
 public:
  // The factors must be in their natural order.
  DenseQrSystem(const LaneStructure<T>& structure, const Columns& columns, const LinearConfig& config,
                DenseBackend& dense);

  void column_norms(Vector& norms) override;
  double squared_norm_of_product(const Vector& v) override;
  std::optional<ModelCostChange> solve(const Damping& damping, Vector& step) override;
  bool solve_correction(const Point& probe, const Vector& v, Vector& correction) override;
  Eliminator* eliminator() override { return nullptr; }
  double least_damping() const override { return kLeastQrDamping<T>; }
  void follow_members(Packing& /*packing*/) override { arrange(); }
  std::string describe_kernels() const override { return "dense"; }

 private:
  // One column of the rows of some slots, in lane form.
  struct Lines {
    const T* first;
    size_t row_stride, slot_stride;  // in lines
  };

  void arrange();
  void add_lines(const Chunk& chunk, Lines lines, T* column) const;
  void add_derivatives(const Chunk& chunk, size_t argument, const T* rows);
  void write_dense_factors();
  void prepare();
  void solve_rotated(const T* right_side, T* step);

  const Columns& columns_;
  std::vector<size_t> first_rows_;  // per factor set, then that of the dense factors
  DampedQr<T> qr_;
  Buffer<T> right_side_;          // Qᵀr, negated in the rows of R
  Buffer<double> squared_norms_;  // of J's columns
  Buffer<T> damping_rows_;        // √λ D
  Buffer<T> solution_, lane_rows_;
  ProbeResiduals<T> probe_;
  Buffer<T> error_;
};

}  // namespace lsq
