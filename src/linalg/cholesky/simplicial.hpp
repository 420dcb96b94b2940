// A = W D⁻¹ Wᵀ, block column by block column. This is LDLᵀ with W = L D, which saves scaling each column. The factor
// has the pattern of a symmetric matrix, whose block (j, i) holds W(i, j), with D⁻¹ instead of W's diagonal D.
#pragma once

#include "linalg/cholesky/cholesky.hpp"
#include "linalg/cholesky/symbolic.hpp"
#include "linalg/ordering/tree_schedule.hpp"

namespace lsq {

inline constexpr size_t kLargestSimplicialBlock = 6;  // that has compiled kernels

// What the columns of one factorization share.
template <class T>
struct SimplicialJob {
  const SymbolicFactor& symbolic;  // its rows have moved into `pattern`
  const TreeSchedule& schedule;
  const std::vector<uint32_t>& permutation;
  const BlockPattern& given;
  const T* a;
  const T* damping;
  const BlockPattern& pattern;
  T* w;
};

template <class T>
struct SimplicialKernels {
  // `offsets` is scratch with an entry per node, and `scratch` has room for two blocks. The kernels may read one scalar
  // past the end of `scratch` and of W, as a Buffer allows.
  bool (*factor_column)(const SimplicialJob<T>& job, size_t column, size_t* offsets, T* scratch);
  void (*solve)(const BlockPattern& pattern, const T* w, T* b, T* scratch);
  bool fixed_size;
};

template <class T>
SimplicialKernels<T> simplicial_kernels(Isa isa, size_t size);

template <class T>
class SimplicialCholesky final : public Cholesky<T> {
 public:
  SimplicialCholesky(const BlockPattern& pattern, const EliminationTree& tree, Isa isa);
  bool factor(const BlockMatrix<T>& matrix, const T* damping, Threads& threads) override;
  bool has_fixed_size() const override { return kernels_.fixed_size; }

 private:
  struct Workspace {
    Buffer<size_t> offsets;
    Buffer<T> scratch;
  };

  void solve_permuted(T* b, T* scratch) const override { kernels_.solve(pattern_, values_.data(), b, scratch); }

  SimplicialKernels<T> kernels_;
  std::vector<uint32_t> permutation_;
  SymbolicFactor symbolic_;
  BlockPattern pattern_;
  TreeSchedule schedule_;
  Buffer<T> values_;
  std::vector<Workspace> workspaces_;
};

}  // namespace lsq
