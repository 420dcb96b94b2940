// A = W D⁻¹ Wᵀ, block column by block column. This is LDLᵀ with W = L D, which saves scaling each column. The factor
// has the pattern of a symmetric matrix, whose cell (j, i) holds W(i, j), and D⁻¹ in the place of W's diagonal D.
#pragma once

#include "linalg/cholesky/cholesky.hpp"
#include "linalg/cholesky/symbolic.hpp"
#include "linalg/ordering/tree_schedule.hpp"

namespace lsq {

inline constexpr size_t kLargestSimplicialBlock = 6;  // that has compiled kernels

// What the columns of one factorization share.
template <class T>
struct SimplicialJob {
  const FactorStructure& structure;  // its rows have moved into `pattern`
  const TreeSchedule& schedule;
  const std::vector<uint32_t>& order;
  const BlockPattern& given;
  const T* a;
  const T* shift;
  const BlockPattern& pattern;
  T* w;
};

template <class T>
struct SimplicialKernels {
  // `places` has an entry per node, and `scratch` room for two blocks.
  bool (*factor_column)(const SimplicialJob<T>& job, size_t column, size_t* places, T* scratch);
  void (*solve)(const BlockPattern& pattern, const T* w, T* b, T* scratch);
  bool fixed_size;
};

template <class T>
SimplicialKernels<T> simplicial_kernels(Isa isa, size_t size);

template <class T>
class SimplicialCholesky final : public Cholesky<T> {
 public:
  SimplicialCholesky(const BlockPattern& pattern, const EliminationTree& tree, Isa isa);
  bool factor(const BlockMatrix<T>& matrix, const T* shift, Threads& threads) override;
  bool has_fixed_size() const override { return kernels_.fixed_size; }

 private:
  struct Workspace {
    Buffer<size_t> places;
    Buffer<T> scratch;
  };

  void solve_ordered(T* b, T* scratch) const override { kernels_.solve(pattern_, values_.data(), b, scratch); }

  SimplicialKernels<T> kernels_;
  std::vector<uint32_t> order_;
  FactorStructure structure_;
  BlockPattern pattern_;
  TreeSchedule schedule_;
  Buffer<T> values_;
  std::vector<Workspace> workspaces_;
};

}  // namespace lsq
