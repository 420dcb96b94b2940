#include "linalg/cholesky/cholesky.hpp"

#include <fmt/core.h>

#include "base/lanes.hpp"
#include "base/memory_limit.hpp"
#include "linalg/cholesky/dense.hpp"
#include "linalg/cholesky/simplicial.hpp"
#include "linalg/cholesky/supernodal.hpp"

namespace lsq {

std::string_view name_of(Factorization factorization) {
  return factorization == Factorization::simplicial ? "simplicial" : "supernodal";
}

// Supernodes pay once the typical column is a few vectors high, which the flops per nonzero measure. The simplicial
// kernels are best for blocks of 3 and 6.
Factorization faster_factorization(const EliminationTree& tree) {
  constexpr double kTallestColumn = 40;
  constexpr double kTallestColumnOfBestKernels = 90;
  const size_t size = tree.blocks.uniform();
  if (size == kDynamic || size > kLargestSimplicialBlock) return Factorization::supernodal;
  const double tallest = size % 3 == 0 ? kTallestColumnOfBestKernels : kTallestColumn;
  return tree.flops < tallest * tree.nonzeros ? Factorization::simplicial : Factorization::supernodal;
}

template <class T>
std::unique_ptr<Cholesky<T>> Cholesky<T>::make(const BlockPattern& pattern, const EliminationTree& tree,
                                               Factorization kind, Isa isa) {
  const double indices = kind == Factorization::simplicial ? 3 * sizeof(uint32_t) * tree.nonzero_blocks : 0;
  require_memory(tree.nonzeros * sizeof(T) + indices,
                 fmt::format("the Cholesky factor of {} unknowns", tree.blocks.dimension()));
  if (kind == Factorization::simplicial) return std::make_unique<SimplicialCholesky<T>>(pattern, tree, isa);
  return std::make_unique<SupernodalCholesky<T>>(pattern, tree, isa);
}

// The supernodal kernels keep pace with the dense ones, except on a single block too wide for the cache and in solves
// with many right-hand sides.
template <class T>
std::unique_ptr<Cholesky<T>> Cholesky<T>::make(const BlockPattern& pattern, const EliminationTree& tree,
                                               Factorization kind, DenseBackend& backend, bool many_right_sides) {
  constexpr double kFullShare = 0.9;  // of the triangle
  const auto size = static_cast<double>(tree.blocks.dimension());
  const bool is_full = kind == Factorization::supernodal && size > 0 && tree.nonzeros >= kFullShare * size * size / 2;
  if (!is_full) return make(pattern, tree, kind, backend.isa());
  const bool on_lapack = backend.choose(DenseWork::factorization, tree.flops) == DenseKind::lapack;
  if (!on_lapack && !many_right_sides && tree.blocks.largest() <= 2 * kWidestSupernode)
    return make(pattern, tree, kind, backend.isa());
  require_memory(size * size * sizeof(T), fmt::format("the Cholesky factor of {} unknowns", tree.blocks.dimension()));
  return std::make_unique<DenseCholesky<T>>(pattern, tree,
                                            DenseAlgebra<T>(backend, DenseWork::factorization, tree.flops));
}

template <class T>
Cholesky<T>::Cholesky(const BlockPattern& pattern, const EliminationTree& tree)
    : scalar_permutation_(scalar_permutation(pattern, tree)),
      widest_(std::max(kWidestSupernode, tree.blocks.largest())),
      nonzeros_(tree.nonzeros) {}

template <class T>
void Cholesky<T>::solve(T* b, Buffer<T>& scratch) const {
  const size_t padded = round_up(scalar_permutation_.size(), kLanes<T>);
  scratch.ensure(2 * padded + widest_ * kLanes<T>);
  for (size_t i = 0; i < scalar_permutation_.size(); ++i) scratch[i] = b[scalar_permutation_[i]];
  solve_permuted(scratch.data(), &scratch[padded]);
  for (size_t i = 0; i < scalar_permutation_.size(); ++i) b[scalar_permutation_[i]] = scratch[i];
}

template <class T>
void Cholesky<T>::solve_columns(MatrixView<T> b, Threads& threads) {
  constexpr double kLeastNonzerosPerTask = 1 << 16;
  std::vector<Buffer<T>> scratch(threads.count());
  const size_t per_task = 1 + static_cast<size_t>(kLeastNonzerosPerTask / (nonzeros_ + 1));
  threads.run_ranges(b.columns, per_task, [&](size_t first, size_t end, size_t worker) {
    for (size_t k = first; k < end; ++k) solve(b.at(0, k), scratch[worker]);
  });
}

template class Cholesky<float>;
template class Cholesky<double>;

}  // namespace lsq
