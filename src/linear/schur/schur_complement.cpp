#include "linear/schur/schur_complement.hpp"

#include "linear/schur/block_layout.hpp"

namespace lsq {
namespace {

// Loops of a fixed length become vector instructions.
template <class T>
void add_row(const T* __restrict row, size_t count, T* __restrict out) {
  for (; count >= kStrip; count -= kStrip, row += kStrip, out += kStrip) {
    for (size_t j = 0; j < kStrip; ++j) out[j] += row[j];
  }
  for (size_t j = 0; j < count; ++j) out[j] += row[j];
}

// Each adds a share's block, which is row-major with a border (linear/schur/block_layout.hpp), to a column-major block
// of the matrix: the first as its transpose, and the second as it is.
template <class T>
void add_transposed(const SummedBlock& block, const T* entries, T* out) {
  const size_t body = body_of(block.columns);
  const T* border = entries + border_offset(block.rows, block.columns);
  for (size_t i = 0; i < block.rows; ++i) {
    add_row(entries + i * pitch_of(block.columns), body, out + i * block.columns);
    if (body < block.columns) out[i * block.columns + body] += border[i];
  }
}

template <class T>
void add_plain(const SummedBlock& block, const T* entries, T* out) {
  const size_t body = body_of(block.columns);
  const size_t pitch = pitch_of(block.columns);
  const T* border = entries + border_offset(block.rows, block.columns);
  for (size_t i = 0; i < block.rows; ++i) {
    for (size_t j = 0; j < body; ++j) out[i + j * block.rows] += entries[i * pitch + j];
    if (body < block.columns) out[i + body * block.rows] += border[i];
  }
}

}  // namespace

template <class T>
SchurComplement<T>::SchurComplement(const LaneStructure<T>& structure, const SymbolicSystem& symbolic,
                                    const LinearConfig& config, Packs packs)
    : threads_(structure.threads()),
      columns_(symbolic.elimination.columns),
      implicit_(config.is_implicit()),
      eliminator_(structure, symbolic, config, std::move(packs)),
      dense_(structure.isa()) {}

// Runs a pass, and calls body(block, its entries) for each block of each share. Each thread owns some runs of the
// matrix's blocks. Those depend on the number of threads, but each block takes the shares in order, so the bits do not.
template <class T>
template <class Body>
void SchurComplement<T>::for_each_block(const Pass& pass, const Body& body) {
  constexpr uint32_t kRun = 16;
  const auto tasks = static_cast<uint32_t>(threads_.count());
  const auto take = [&](std::span<const typename SchurEliminator<T>::Share> shares) {
    threads_.run(tasks, [&](size_t task, size_t /*worker*/) {
      for (const auto& share : shares) {
        for (const SummedBlock& block : share.blocks) {
          if (block.target / kRun % tasks == task) body(block, &share.sums[size_t{block.offset} * kStrip]);
        }
      }
    });
  };
  eliminator_.reduce(pass, std::cref(take));
}

// The matrix stores its upper triangle, so a block from below the diagonal goes there as its transpose. The block of
// two different entries that name the same variable stands for X + Xᵀ, and goes both ways.
template <class T>
void SchurComplement<T>::fold(const SummedBlock& block, const T* entries, NormalSystem<T>& system) const {
  T* out = system.matrix.values() + system.matrix.pattern().offset(block.target);
  if (block.row >= block.column) add_transposed(block, entries, out);
  if (!block.diagonal) {
    if (block.row <= block.column) add_plain(block, entries, out);
    return;
  }
  const size_t first = columns_.blocks().start(block.row);
  for (size_t i = 0; i < block.rows; ++i) {
    system.gradient[first + i] += entries[gradient_offset(block.rows) + i];
    system.jtj_diagonal[first + i] += entries[jtj_diagonal_offset(block.rows) + i];
  }
}

template <class T>
void SchurComplement<T>::assemble(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping,
                                  NormalSystem<T>& system) {
  system.matrix.set_zero();
  system.gradient.fill(0);
  system.jtj_diagonal.fill(0);
  for_each_block({jacobian, damping},
                 [&](const SummedBlock& block, const T* entries) { fold(block, entries, system); });
  add_dense_factors(jacobian, columns_, system);
}

template <class T>
void SchurComplement<T>::reduce_vector(const Pass& pass, T* out) {
  std::fill_n(out, columns_.size(), T{0});
  for_each_block(pass, [&](const SummedBlock& block, const T* entries) {
    if (!block.diagonal) return;
    T* part = out + columns_.blocks().start(block.row);
    for (size_t i = 0; i < block.rows; ++i) part[i] += entries[gradient_offset(block.rows) + i];
  });
}

template <class T>
void SchurComplement<T>::assemble_gradient(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping,
                                           T* gradient) {
  reduce_vector({.jacobian = jacobian, .damping = damping, .forms_blocks = false}, gradient);
  add_dense_vectors(jacobian, columns_, gradient, [](const DenseFactor<T>& factor) { return factor.gradient; });
}

// S x is the reduced gradient of the residuals F x.
template <class T>
void SchurComplement<T>::multiply(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping,
                                  const NormalSystem<T>& system, const T* x, T* y, T* scratch) {
  if (!implicit_) return system.matrix.multiply(x, y);
  columns_.scatter(x, scratch);
  reduce_vector({.jacobian = jacobian, .damping = damping, .forms_blocks = false, .kept_step = scratch}, y);
  add_dense_vectors(jacobian, columns_, y,
                    [&](const DenseFactor<T>& factor) { return dense_.multiply(factor, scratch); });
}

template <class T>
ModelCostChange SchurComplement<T>::back_substitute(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping,
                                                    const NormalSystem<T>& /*system*/, const T* x, T* step) {
  columns_.scatter(x, step);
  return eliminator_.back_substitute(jacobian, damping, step);
}

template class SchurComplement<float>;
template class SchurComplement<double>;

}  // namespace lsq
