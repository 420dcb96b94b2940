// The rows that nullspace elimination leaves (linear/schur/kernels.hpp), as the input of a sparse QR.
//
// Each lane of a pack is a group: one eliminated variable, or one factor that has none. Its rotated rows fill a
// triangle across its kept variables, so F and the rotations are stored instead, and those are applied inside the
// front.
//
// Where each lane has one factor and all have the same kept variables, as in a fit with a latent variable per point,
// the pack is *shared*: it is rotated lane-wise, and is a single group. The dense factors are the last groups.
#pragma once

#include "linear/qr/record_kernels.hpp"
#include "linear/schur/eliminator.hpp"

namespace lsq {

template <class T>
class ReducedRows final : public RowSource<T> {
 public:
  ReducedRows(const LaneStructure<T>& structure, const Elimination& elimination, const Packs& packs);

  RowGroups take_groups() { return std::move(groups_); }

  // The Jacobian must stay as it is while the rows are in use.
  void update(SchurEliminator<T>& eliminator, const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping);
  const Buffer<T>& jtj_diagonal() const { return jtj_diagonal_; }  // by Columns

  void write(size_t group, const RowTarget<T>& target) const override;
  std::span<const T> entries_of(size_t group) const override;

 private:
  void write_dense(const DenseFactor<T>& factor, const RowTarget<T>& target) const;
  void add_squares(size_t group, T* sums) const;
  void sum_jtj_diagonal();
  size_t first_shared_layout() const { return sets_.size() / 2; }
  void add_pack(std::span<const Segment> segments);
  void add_factor(uint32_t layout, size_t offset, const Segment& segment, size_t slot, size_t lane);
  bool is_shared(std::span<const Segment> segments) const;
  void add_shared_group(const Segment& segment);
  void store_shared(size_t group, const RecordLayout& layout, const PackSlot<T>& slot, Buffer<T>& triangle);
  void store(size_t group, std::span<const Segment> segments, std::span<const PackSlot<T>> slots, Buffer<T>& lines);
  RecordGroup<T> records_of(size_t group) const {
    return {sets_.data(), factors_[group], &records_[record_starts_[group]]};
  }

  const LaneStructure<T>& structure_;
  const Columns& columns_;
  RecordKernels<T> kernels_;
  ProductKernels<T> products_;
  std::vector<RecordLayout> sets_;    // per factor set, and then again for its shared packs
  std::vector<size_t> first_groups_;  // per pack, then the end
  RowGroups groups_;
  Lists<> factors_;                               // per group, as in RecordGroup
  std::vector<size_t> record_starts_{kLanes<T>};  // per group; the kernels may read the line before
  Buffer<T> records_, jtj_diagonal_;
  std::vector<Buffer<T>> squares_;  // per partition: its share of the diagonal of JᵀJ
  std::vector<Buffer<T>> lines_;    // per worker
  std::span<const DenseFactor<T>> dense_factors_;
};

}  // namespace lsq
