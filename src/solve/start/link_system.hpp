// Linear least squares on a graph. Each node has a matrix X of D rows, and each link costs tr(Eᵀ W E) for
//
//     E = X[to] − A X[from] − B.
//
// The columns of X share one normal matrix, with a D × D block per node and per pair of linked nodes.
#pragma once

#include <Eigen/Core>
#include <optional>

#include "analysis/symbolic_analysis.hpp"
#include "linalg/cg/conjugate_gradients.hpp"
#include "linalg/cholesky/cholesky.hpp"

namespace lsq {

struct LinkEnds {
  uint32_t from, to;
};

// Only the constructor and the first solve allocate.
template <int D>
class LinkSystem {
 public:
  using Block = Eigen::Matrix<double, D, D>;
  using Column = Eigen::Vector<double, D>;

  // Nodes from `free_nodes` on are always held. The links must last as long as this. If `analysed` is not null, its
  // blocks are the free nodes, and its pattern and its tree are taken over.
  LinkSystem(size_t free_nodes, std::span<const LinkEnds> links, const SymbolicSystem* analysed, Isa isa);

  // Starts a system for the first `columns` columns of `x`. Both arrays have an entry per node, and must last until
  // solve(). Every node that is not held must be tied to one that is.
  void begin(std::span<Block> x, int columns, const std::vector<bool>& held);

  // One for W = w I, B = 0 and an orthogonal A, and one for A = I and a single column.
  void add_rotation(size_t link, const Block& a, double weight);
  void add_offset(size_t link, const Column& b, const Block& weight);

  // Moves the nodes that are not held to the minimum. False if the matrix is not positive definite.
  bool solve(Threads& threads);

 private:
  Eigen::Map<Block> diagonal(size_t node) { return Eigen::Map<Block>(matrix_.diagonal_block(node)); }
  Eigen::Map<Column> right_side(size_t node, int column) { return Eigen::Map<Column>(&right_sides_[column][node * D]); }
  void couple(size_t link, const Block& coupling);
  bool solve_column(double* b);

  size_t free_nodes_;
  std::span<const LinkEnds> links_;
  BlockMatrix<double> matrix_;
  LongVector<uint32_t> link_blocks_;  // for each link between two free nodes, its block of the matrix
  Buffer<double> no_damping_, scratch_;
  std::array<Buffer<double>, D> right_sides_;
  std::unique_ptr<Cholesky<double>> cholesky_;  // or else these two
  std::optional<JacobiPreconditioner<double>> preconditioner_;
  std::optional<ConjugateGradients<double>> cg_;

  std::span<Block> x_;
  int columns_ = 0;
  const std::vector<bool>* held_ = nullptr;
};

}  // namespace lsq
