#include "solve/start/link_system.hpp"

#include <limits>

namespace lsq {
namespace {

// A graph whose factor takes more flops than this per entry of the matrix is so well connected that conjugate gradients
// are quicker. A start needs few digits of them.
constexpr double kMostFlopsPerLinkEntry = 1e4;
constexpr CgLimits kLinkCgLimits{.iterations = 1000, .residual = 1e-8};

std::shared_ptr<const BlockPattern> pattern_of_links(size_t nodes, size_t block_size, std::span<const LinkEnds> links) {
  Lists<> pairs;
  pairs.starts.reserve(links.size() + 1);
  pairs.items.reserve(2 * links.size());
  for (const auto [from, to] : links) {
    if (from >= nodes || to >= nodes) continue;
    pairs.items.push_back(from);
    pairs.items.push_back(to);
    pairs.close();
  }
  constexpr double kUnlimited = std::numeric_limits<double>::infinity();
  return std::make_shared<BlockPattern>(pattern_of_cliques(Blocking(nodes, block_size), pairs, kUnlimited).value());
}

std::shared_ptr<const BlockPattern> with_block_size(const BlockPattern& pattern, size_t size) {
  const Blocking blocks(pattern.rows().count(), size);
  return std::make_shared<BlockPattern>(Form::symmetric, blocks, blocks, pattern.blocks());
}

// The flops and nonzeros count each diagonal block whole, which is near enough to choose a factorization.
EliminationTree with_block_size(EliminationTree tree, uint32_t size) {
  tree.blocks = Blocking(tree.count(), size);
  tree.flops = 0;
  tree.nonzeros = tree.nonzero_blocks * size * size;
  for (EliminationTree::ColumnCount& count : tree.column_counts) {
    count.height = count.blocks * size;
    tree.flops += static_cast<double>(size) * count.height * count.height;
  }
  return tree;
}

}  // namespace

template <int D>
LinkSystem<D>::LinkSystem(size_t free_nodes, std::span<const LinkEnds> links, const SymbolicSystem* analysed, Isa isa)
    : free_nodes_(free_nodes),
      links_(links),
      matrix_(analysed != nullptr ? with_block_size(*analysed->pattern, D) : pattern_of_links(free_nodes, D, links),
              isa),
      link_blocks_(links.size()),
      no_damping_(free_nodes * D, 0) {
  for (Buffer<double>& side : right_sides_) side.resize(free_nodes * D);
  const BlockPattern& pattern = matrix_.pattern();
  for (size_t link = 0; link < links.size(); ++link) {
    const auto [row, column] = std::minmax(links[link].from, links[link].to);
    if (column < free_nodes) link_blocks_[link] = static_cast<uint32_t>(pattern.find(row, column).value());
  }
  const EliminationTree tree =
      analysed != nullptr ? with_block_size(analysed->tree, D) : elimination_tree(pattern, Ordering::amd);
  if (analysed != nullptr || tree.flops <= kMostFlopsPerLinkEntry * static_cast<double>(pattern.nonzeros())) {
    cholesky_ = Cholesky<double>::make(pattern, tree, faster_factorization(tree), isa);
  } else {
    preconditioner_.emplace(pattern.rows(), true, isa);
    cg_.emplace(free_nodes * D, isa);
  }
}

// The unknowns are the changes of X, so a graph far from the origin loses no digits. Held nodes get rows of the
// identity, which keeps the pattern the same whichever they are.
template <int D>
void LinkSystem<D>::begin(std::span<Block> x, int columns, const std::vector<bool>& held) {
  x_ = x;
  columns_ = columns;
  held_ = &held;
  matrix_.set_zero();
  for (int column = 0; column < columns; ++column) right_sides_[column].fill(0);
  for (size_t node = 0; node < free_nodes_; ++node) {
    if (held[node]) diagonal(node).setIdentity();
  }
}

// A link's rows of the Jacobian are [−A  I], so the block (from, to) of the matrix is −AᵀW. Only upper blocks are
// stored.
template <int D>
void LinkSystem<D>::couple(size_t link, const Block& coupling) {
  const auto [from, to] = links_[link];
  assert(from != to);
  if ((*held_)[from] || (*held_)[to]) return;
  Eigen::Map<Block> block(matrix_.values() + matrix_.pattern().offset(link_blocks_[link]));
  if (from < to) {
    block -= coupling;
  } else {
    block -= coupling.transpose();
  }
}

template <int D>
void LinkSystem<D>::add_rotation(size_t link, const Block& a, double weight) {
  const auto [from, to] = links_[link];
  const bool moves_from = !(*held_)[from];
  const bool moves_to = !(*held_)[to];
  couple(link, weight * a.transpose());
  if (moves_from) diagonal(from).diagonal().array() += weight;
  if (moves_to) diagonal(to).diagonal().array() += weight;
  for (int column = 0; column < columns_; ++column) {
    const Column pull = weight * (x_[to].col(column) - a * x_[from].col(column));
    if (moves_from) right_side(from, column) += a.transpose() * pull;
    if (moves_to) right_side(to, column) -= pull;
  }
}

template <int D>
void LinkSystem<D>::add_offset(size_t link, const Column& b, const Block& weight) {
  assert(columns_ == 1);
  const auto [from, to] = links_[link];
  couple(link, weight);
  const Column pull = weight * (x_[to].col(0) - x_[from].col(0) - b);
  if (!(*held_)[from]) {
    diagonal(from) += weight;
    right_side(from, 0) += pull;
  }
  if (!(*held_)[to]) {
    diagonal(to) += weight;
    right_side(to, 0) -= pull;
  }
}

template <int D>
bool LinkSystem<D>::solve_column(double* b) {
  if (cholesky_) {
    cholesky_->solve(b, scratch_);
    return true;
  }
  const auto product = [this](const double* x, double* y) { matrix_.multiply(x, y); };
  return cg_->solve(product, *preconditioner_, kLinkCgLimits, b).end != CgOutcome::End::indefinite;
}

template <int D>
bool LinkSystem<D>::solve(Threads& threads) {
  const bool is_definite = cholesky_ ? cholesky_->factor(matrix_, no_damping_.data(), threads)
                                     : preconditioner_->update(matrix_, no_damping_.data());
  if (!is_definite) return false;
  for (int column = 0; column < columns_; ++column) {
    if (!solve_column(right_sides_[column].data())) return false;
    for (size_t node = 0; node < free_nodes_; ++node) x_[node].col(column) += right_side(node, column);
  }
  return true;
}

template class LinkSystem<2>;
template class LinkSystem<3>;

}  // namespace lsq
