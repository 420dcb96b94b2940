// Our numeric Cholesky beside CHOLMOD's two on block grids, and beside LAPACK's on dense matrices, on one thread. All
// get the same order of elimination. Prints one JSON object per matrix.
#include "linalg/cholesky/cholesky.hpp"

#include <cblas.h>
#include <cholmod.h>
#include <lapacke.h>

#include "base/error.hpp"
#include "linalg/matrix.hpp"
#include "timing.hpp"

namespace lsq::bench {
namespace {

// As in the paper, five blocks per row: a side of 32 gives its density of 0.5%.
BlockPattern grid(uint32_t side, size_t size) {
  Lists<> cells;
  for (uint32_t node = 0; node < side * side; ++node) {
    cells.items.push_back(node);
    if ((node + 1) % side != 0) cells.items.push_back(node + 1);
    if (node + side < side * side) cells.items.push_back(node + side);
    cells.close();
  }
  const Blocking blocks(cells.count(), size);
  return {Form::symmetric, blocks, blocks, cells};
}

// A definite matrix of some pattern, ready to be factored.
struct Ours {
  Ours(const BlockPattern& pattern, Ordering ordering, std::optional<Factorization> kind)
      : matrix(std::make_shared<BlockPattern>(pattern), fastest_isa()),
        tree(elimination_tree(pattern, ordering)),
        factorization(kind.value_or(faster_factorization(tree))),
        cholesky(Cholesky<double>::make(pattern, tree, factorization, matrix.isa())),
        shift(pattern.rows().dimension()) {
    for_each_entry(pattern, [&](size_t row, size_t column, size_t offset) {
      matrix.values()[offset] =
          row == column ? 100 : 1 / (1 + std::abs(static_cast<double>(row) - static_cast<double>(column)));
    });
  }
  void operator()() { require(cholesky->factor(matrix, shift.data(), threads), "our factorization failed"); }

  Threads threads{1};
  BlockMatrix<double> matrix;
  EliminationTree tree;
  Factorization factorization;
  std::unique_ptr<Cholesky<double>> cholesky;
  std::vector<double> shift;
};

class Cholmod {
 public:
  Cholmod(const Ours& ours, int kind) {
    cholmod_start(&common_);
    common_.supernodal = kind;
    common_.nmethods = 1;
    common_.method[0].ordering = CHOLMOD_GIVEN;
    const BlockPattern& pattern = ours.matrix.pattern();
    const size_t size = pattern.rows().dimension();
    matrix_ = cholmod_allocate_sparse(size, size, pattern.nonzeros(), 1, 1, -1, CHOLMOD_REAL, &common_);
    int count = 0;
    for_each_entry(pattern, [&](size_t row, size_t column, size_t offset) {
      if (column < row) return;
      static_cast<int*>(matrix_->i)[count] = static_cast<int>(column);
      static_cast<double*>(matrix_->x)[count] = ours.matrix.values()[offset];
      static_cast<int*>(matrix_->p)[row + 1] = ++count;
    });
    std::vector<int> order;
    for (const uint32_t block : ours.tree.permutation) {
      for (size_t i = 0; i < pattern.rows().size(block); ++i)
        order.push_back(static_cast<int>(pattern.rows().start(block) + i));
    }
    factor_ = cholmod_analyze_p(matrix_, order.data(), nullptr, 0, &common_);
  }
  ~Cholmod() {
    cholmod_free_factor(&factor_, &common_);
    cholmod_free_sparse(&matrix_, &common_);
    cholmod_finish(&common_);
  }
  Cholmod(const Cholmod&) = delete;
  Cholmod& operator=(const Cholmod&) = delete;

  void operator()() {
    cholmod_factorize(matrix_, factor_, &common_);
    require(common_.status == CHOLMOD_OK, "CHOLMOD failed");
  }

 private:
  cholmod_common common_{};
  cholmod_sparse* matrix_;
  cholmod_factor* factor_;
};

void compare_sparse(uint32_t side, size_t size) {
  Ours ours(grid(side, size), Ordering::amd, std::nullopt);
  Ours other(grid(side, size), Ordering::amd,
             ours.factorization == Factorization::simplicial ? Factorization::supernodal : Factorization::simplicial);
  Cholmod simplicial(ours, CHOLMOD_SIMPLICIAL);
  Cholmod supernodal(ours, CHOLMOD_SUPERNODAL);
  const auto times = take_turns({std::ref(ours), std::ref(other), std::ref(simplicial), std::ref(supernodal)});
  fmt::print(
      R"({{"block": {}, "kind": "{}", "flops": {}, "lsqkit": {}, "other": {}, "simplicial": {}, "supernodal": {}}})"
      "\n",
      size, name_of(ours.factorization), ours.tree.flops, times[0], times[1], times[2], times[3]);
}

// Both start by copying the matrix into their own storage.
void compare_dense(size_t size) {
  Ours ours(BlockPattern::full_symmetric({size / 9, 9}), Ordering::natural, Factorization::supernodal);
  std::vector<double> given(size * size), factor(given);
  for_each_entry(ours.matrix.pattern(), [&](size_t row, size_t column, size_t offset) {
    given[row * size + column] = ours.matrix.values()[offset];
  });
  const auto n = static_cast<lapack_int>(size);
  const auto lapack = [&] {
    LAPACKE_dlacpy_work(LAPACK_COL_MAJOR, 'L', n, n, given.data(), n, factor.data(), n);
    require(LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', n, factor.data(), n) == 0, "LAPACK failed");
  };
  const auto times = take_turns({std::ref(ours), lapack});
  fmt::print("{{\"size\": {}, \"lsqkit\": {}, \"lapack\": {}}}\n", size, times[0], times[1]);
}

}  // namespace
}  // namespace lsq::bench

int main() try {
  openblas_set_num_threads(1);
  for (size_t size = 2; size <= 16; ++size) lsq::bench::compare_sparse(32, size);
  for (const size_t size : {144, 441, 900, 2997}) lsq::bench::compare_dense(size);
} catch (const std::exception& error) {
  static_cast<void>(std::fprintf(stderr, "%s\n", error.what()));
  return 1;
}
