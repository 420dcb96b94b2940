#include "linalg/cholesky/simplicial.hpp"

#include <cassert>

namespace lsq {

template <class T>
SimplicialCholesky<T>::SimplicialCholesky(const BlockPattern& pattern, const EliminationTree& tree, Isa isa)
    : Cholesky<T>(pattern, tree),
      kernels_(simplicial_kernels<T>(isa, tree.blocks.uniform())),
      permutation_(tree.permutation) {
  std::vector<uint32_t> each_node(tree.count() + 1);
  std::iota(each_node.begin(), each_node.end(), 0);
  symbolic_ = symbolic_factorization(pattern, tree, each_node, Rows::by_node);
  pattern_ = BlockPattern(Form::symmetric, tree.blocks, tree.blocks, std::move(symbolic_.rows));
  values_ = Buffer<T>(pattern_.nonzeros());

  constexpr double kSlowerThanSupernodal = 6;  // per flop; the schedule counts supernodal ones
  std::vector<TreeSchedule::Node> nodes(tree.count());
  for (size_t node = 0; node < tree.count(); ++node) {
    const double height = tree.column_counts[node].height;
    nodes[node] = {tree.parents[node], 1,
                   kSlowerThanSupernodal * static_cast<double>(tree.blocks.size(node)) * height * height};
  }
  schedule_ = TreeSchedule(std::move(nodes));
}

template <class T>
bool SimplicialCholesky<T>::factor(const BlockMatrix<T>& matrix, const T* damping, Threads& threads) {
  assert(matrix.pattern().block_count() == symbolic_.inputs.items.size());
  assert(matrix.pattern().rows().dimension() == pattern_.rows().dimension());
  workspaces_.resize(threads.count());
  for (Workspace& workspace : workspaces_) {
    workspace.offsets.ensure(permutation_.size());
    workspace.scratch.ensure(2 * pattern_.rows().largest() * pattern_.rows().largest());
  }
  const SimplicialJob<T> job{symbolic_,       schedule_, permutation_, matrix.pattern(),
                             matrix.values(), damping,   pattern_,     values_.data()};
  return schedule_.run(threads, [&](size_t column, size_t /*piece*/, size_t worker) {
    return kernels_.factor_column(job, column, workspaces_[worker].offsets.data(), workspaces_[worker].scratch.data());
  });
}

template class SimplicialCholesky<float>;
template class SimplicialCholesky<double>;

}  // namespace lsq
