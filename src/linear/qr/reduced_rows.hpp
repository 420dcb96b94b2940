// The rows that nullspace elimination leaves (linear/schur/kernels.hpp), as the input of a sparse QR.
//
// Each lane of a pack is a group: one eliminated variable, or one factor that has none. Its rows (I + V Qᵀ) F are dense
// across all its kept variables, so they are stored by their factors, and multiplied out inside their front.
//
// Where each lane has one factor and all have the same kept variables, as in a fit with a latent variable per point,
// the pack is *shared*: it is multiplied out lane-wise, and is a single group. The dense factors are the last groups.
#pragma once

#include "linalg/qr/sparse_qr.hpp"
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

 private:
  // A factor's record has a row [V | Q | −r | F] per residual, where F is that of its kept arguments.
  struct SetLayout {
    struct Kept {
      size_t argument, column, size;
    };
    size_t rows, eliminated_size, length;
    std::vector<Kept> kept;

    // Calls body(block, its part of F, size) for the kept variables that have columns.
    template <class Body>
    void for_each_block(const T* record, const uint32_t* blocks, const Body& body) const;
  };

  void write_dense(const DenseFactor<T>& factor, const RowTarget<T>& target) const;
  void sum_jtj_diagonal();
  size_t first_shared_layout() const { return sets_.size() / 2; }
  void add_group(std::span<const Segment> segments, size_t lane);
  bool is_shared(std::span<const Segment> segments) const;
  void add_shared_group(const Segment& segment);
  void store_shared(size_t group, const SetLayout& layout, const PackSlot<T>& slot);
  void store(size_t group, std::span<const Segment> segments, std::span<const PackSlot<T>> slots, size_t lane);

  // Calls body(row, layout, the row of its record, the blocks of its factor).
  template <class Body>
  void for_each_row(size_t group, const Body& body) const;

  const LaneStructure<T>& structure_;
  const Columns& columns_;
  VectorKernels<T> vectors_;
  std::vector<SetLayout> sets_;       // per factor set, and then again for its shared packs
  std::vector<size_t> first_groups_;  // per pack
  RowGroups groups_;
  Lists<> factors_;                       // per group: for each factor its set, then a block or kNone per kept argument
  std::vector<size_t> record_starts_{0};  // per group
  Buffer<T> records_, jtj_diagonal_;
  std::span<const DenseFactor<T>> dense_factors_;
};

}  // namespace lsq
