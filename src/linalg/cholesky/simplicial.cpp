#include "linalg/cholesky/simplicial.hpp"

namespace lsq {

template <class T>
SimplicialCholesky<T>::SimplicialCholesky(const BlockPattern& pattern, const EliminationTree& tree, Isa isa)
    : Cholesky<T>(pattern, tree),
      kernels_(simplicial_kernels<T>(isa, tree.blocks.uniform())),
      order_(tree.permutation) {
  std::vector<uint32_t> each_node(tree.count() + 1);
  std::iota(each_node.begin(), each_node.end(), 0);
  structure_ = factor_structure(pattern, tree, each_node, Rows::by_node);
  pattern_ = BlockPattern(Form::symmetric, tree.blocks, tree.blocks, std::move(structure_.rows));
  values_ = Buffer<T>(pattern_.nonzeros());

  constexpr double kSlowerThanPanels = 6;
  std::vector<TreeSchedule::Node> nodes(tree.count());
  for (size_t node = 0; node < tree.count(); ++node) {
    const double height = tree.column_counts[node].height;
    nodes[node] = {tree.parents[node], 1,
                   kSlowerThanPanels * static_cast<double>(tree.blocks.size(node)) * height * height};
  }
  schedule_ = TreeSchedule(std::move(nodes));
}

template <class T>
bool SimplicialCholesky<T>::factor(const BlockMatrix<T>& matrix, const T* shift, Threads& threads) {
  workspaces_.resize(threads.count());
  for (Workspace& workspace : workspaces_) {
    workspace.places.ensure(order_.size());
    workspace.scratch.ensure(2 * pattern_.rows().largest() * pattern_.rows().largest());
  }
  const SimplicialJob<T> job{structure_,      schedule_, order_,   matrix.pattern(),
                             matrix.values(), shift,     pattern_, values_.data()};
  return schedule_.run(threads, [&](size_t column, size_t /*piece*/, size_t worker) {
    return kernels_.factor_column(job, column, workspaces_[worker].places.data(), workspaces_[worker].scratch.data());
  });
}

template class SimplicialCholesky<float>;
template class SimplicialCholesky<double>;

}  // namespace lsq
