#include "linalg/cholesky/cholesky.hpp"

#include <lapacke.h>

#include <cstdlib>
#include <set>

#include "base/lanes.hpp"
#include "linalg/cholesky/symbolic.hpp"
#include "linalg/matrix.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

// Blocks of `size`, or of 1 to 9 for 0, in chains with some further edges.
BlockPattern random_graph(size_t count, size_t size, size_t further, Random& random) {
  Blocking blocks;
  Lists<> edges;
  constexpr uint32_t kChainLength = 11;
  for (uint32_t k = 0; k < count; ++k) {
    blocks.append(1, size == 0 ? 1 + random.below(9) : size);
    edges.items.push_back(k);
    if (k % kChainLength != 0) edges.items.push_back(k - 1);
    edges.close();
  }
  for (size_t k = 0; k < further; ++k) {
    edges.items.push_back(static_cast<uint32_t>(random.below(count)));
    edges.items.push_back(static_cast<uint32_t>(random.below(count)));
    edges.close();
  }
  return pattern_of_cliques(blocks, edges, 1e9).value();
}

template <class T>
void check_against_lapack(const BlockPattern& pattern, Factorization kind, Ordering ordering) {
  const size_t size = pattern.rows().dimension();
  const std::vector<T> damping(size, static_cast<T>(4 * std::sqrt(size) + 4));
  Random random(size);
  Vector dense = normals(random, size * size), upper(size * size), expected = normals(random, size);
  const std::vector<T> b(expected.begin(), expected.end());
  std::vector<T> values(pattern.nonzeros());
  for_each_entry(pattern, [&](size_t row, size_t column, size_t offset) {
    values[offset] = static_cast<T>(dense[std::min(row, column) * size + std::max(row, column)]);
    upper[row * size + column] = values[offset] + (row == column ? double{damping[0]} : 0);
  });
  const auto n = static_cast<lapack_int>(size);
  REQUIRE(LAPACKE_dposv(LAPACK_ROW_MAJOR, 'U', n, 1, upper.data(), n, expected.data(), 1) == 0);

  const EliminationTree tree = elimination_tree(pattern, ordering);
  for (const Isa isa : supported_isas()) {
    CAPTURE(size, pattern.rows().uniform(), name_of(kind), name_of(ordering), name_of(isa));
    BlockMatrix<T> matrix(std::make_shared<BlockPattern>(pattern), isa);
    const auto cholesky = Cholesky<T>::make(pattern, tree, kind, isa);
    std::vector<Vector> solutions;
    for (const size_t count : {1, 2}) {
      Threads threads(count);
      std::ranges::copy(values, matrix.values());
      matrix.values()[0] = -2 * damping[0];
      CHECK_FALSE(cholesky->factor(matrix, damping.data(), threads));
      matrix.values()[0] = values[0];
      REQUIRE(cholesky->factor(matrix, damping.data(), threads));
      std::vector<T> x = b;
      Buffer<T> scratch;
      cholesky->solve(x.data(), scratch);
      solutions.emplace_back(x.begin(), x.end());
    }
    CHECK(relative_error(solutions[0], expected) < 50 * std::numeric_limits<T>::epsilon());
    CHECK((solutions[0] == solutions[1]));
  }
}

}  // namespace

TEMPLATE_TEST_CASE("sparse Cholesky agrees with LAPACK, to the same bits on any threads", "", float, double) {
  Random random(1);
  for (const size_t size : {0, 1, 2, 3, 4, 5, 6, 7, 9, 17}) {
    const BlockPattern pattern = random_graph(45, size, 4 * size + 10, random);
    for (const Factorization kind : {Factorization::simplicial, Factorization::supernodal})
      check_against_lapack<TestType>(pattern, kind, static_cast<Ordering>(size % 3));
  }
  const BlockPattern large = random_graph(300, 0, 900, random);  // has subtrees, split supernodes and pieces
  for (const Factorization kind : {Factorization::simplicial, Factorization::supernodal})
    check_against_lapack<TestType>(large, kind, Ordering::amd);
}

TEMPLATE_TEST_CASE("dense Cholesky agrees with LAPACK", "", float, double) {
  for (const auto& [count, size] : {std::pair(1, 1), {7, 1}, {1, 8}, {113, 1}, {59, 9}, {2, 401}}) {
    check_against_lapack<TestType>(BlockPattern::full_symmetric(Blocking(count, size)), Factorization::supernodal,
                                   Ordering::natural);
  }
}

TEST_CASE("the elimination tree predicts the fill-in of eliminating one node after another") {
  for (uint64_t seed = 0; seed < 30; ++seed) {
    Random random(seed);
    const BlockPattern pattern = random_graph(40, 0, 2 * seed, random);
    const EliminationTree tree = elimination_tree(pattern, static_cast<Ordering>(seed % 3));
    const Lists<> graph = adjacency(pattern);
    std::vector<std::set<uint32_t>> later(40);
    for (uint32_t node = 0; node < 40; ++node) {
      for (const uint32_t neighbour : graph[tree.permutation[node]])
        later[node].insert(tree.inverse_permutation[neighbour]);
      std::erase_if(later[node], [&](uint32_t other) { return other <= node; });
      size_t height = tree.blocks.size(node);
      for (const uint32_t other : later[node]) {
        height += tree.blocks.size(other);
        later[other].insert(later[node].begin(), later[node].end());
      }
      CHECK(tree.column_counts[node].height == height);
      CHECK(tree.column_counts[node].blocks == later[node].size() + 1);
      CHECK(tree.parents[node] == (later[node].empty() ? kNone : *later[node].begin()));
    }
  }
}

// The matrix that linalg/ordering/elimination_tree.hpp and linalg/cholesky/symbolic.hpp draw.
TEST_CASE("the symbolic factorization of a small matrix has the expected tree, rows and updates") {
  using Indices = std::vector<uint32_t>;
  Lists<> upper;
  for (const Indices& row : {Indices{0, 1, 4, 5}, {1, 5}, {2, 3}, {3, 4}, {4}, {5}}) {
    upper.items.insert(upper.items.end(), row.begin(), row.end());
    upper.close();
  }
  const BlockPattern pattern(Form::symmetric, {6, 1}, {6, 1}, upper);
  const EliminationTree tree = elimination_tree(pattern, Ordering::natural);
  CHECK(tree.parents == Indices{1, 4, 3, 4, 5, kNone});
  CHECK(std::ranges::equal(tree.column_counts, Indices{4, 3, 2, 2, 2, 1}, {}, &EliminationTree::ColumnCount::height));

  const SymbolicFactor symbolic = symbolic_factorization(pattern, tree, Indices{0, 2, 4, 6}, Rows::by_scalar);
  CHECK(symbolic.parents == Indices{2, 2, kNone});
  CHECK(std::ranges::equal(symbolic.rows[0], Indices{0, 1, 4, 5}));
  CHECK(std::ranges::equal(symbolic.rows[1], Indices{2, 3, 4}));
  CHECK(std::ranges::equal(symbolic.rows[2], Indices{4, 5}));
  CHECK(symbolic.updates.items.size() == 2);
  CHECK(std::ranges::equal(symbolic.updates[2], Indices{0, 1}, {}, &Update::source));
  CHECK(std::ranges::equal(symbolic.updates[2], Indices{2, 2}, {}, &Update::first_row));
}

TEST_CASE("METIS leaves the host's random numbers alone, and does not depend on them") {
  Random random(1);
  const BlockPattern pattern = random_graph(500, 1, 500, random);
  const std::vector<uint32_t> permutation = elimination_tree(pattern, Ordering::metis).permutation;
  std::srand(7);
  const int expected = std::rand();
  std::srand(7);
  CHECK(elimination_tree(pattern, Ordering::metis).permutation == permutation);
  CHECK(std::rand() == expected);
}

}  // namespace lsq::testing
