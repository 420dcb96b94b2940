#include "solve/definite_system.hpp"

#include <cmath>
#include <limits>

#include "base/error.hpp"
#include "base/lanes.hpp"
#include "base/memory_limit.hpp"
#include "linalg/cg/conjugate_gradients.hpp"
#include "linalg/cholesky/cholesky.hpp"
#include "linalg/symmetric_part.hpp"

namespace lsq {
namespace {

bool has_square_blocks(const Matrix& matrix) { return matrix.pattern().rows() == matrix.pattern().columns(); }

bool is_dense_cholesky(const Options& options) {
  return options.factorization == FactorForm::dense && options.solver != LinearSolver::cg;
}

size_t most_cg_iterations(const Options& options, size_t rows) {
  if (options.max_cg_iterations > 0) return static_cast<size_t>(options.max_cg_iterations);
  // In exact arithmetic an iteration per row is enough. Rounding can make it several times that.
  constexpr size_t kPerRow = 10, kSpare = 100;
  return kPerRow * rows + kSpare;
}

BlockPattern pattern_for(const Matrix& matrix, bool dense) {
  require(matrix.rows() == matrix.columns(), "Cholesky and CG need a square matrix, not one of {} x {}", matrix.rows(),
          matrix.columns());
  if (!has_square_blocks(matrix)) return pattern_for(matrix.in_scalar_blocks(), dense);
  if (!dense) return symmetric_pattern(matrix.pattern());
  require_memory(std::pow(static_cast<double>(matrix.rows()), 2) * 2 * sizeof(double),
                 "a dense Cholesky factorization");
  return BlockPattern::full_symmetric(matrix.pattern().rows());
}

template <class T>
class DefiniteSystem final : public LinearSystem {
 public:
  DefiniteSystem(const Matrix& matrix, const Options& options)
      : LinearSystem(matrix),
        isa_(choose_isa(options.cpu)),
        threads_(static_cast<size_t>(options.threads)),
        pattern_(std::make_shared<BlockPattern>(pattern_for(matrix, is_dense_cholesky(options)))),
        no_damping_(rows(), 0),
        limits_{most_cg_iterations(options, rows()),
                std::max<double>(options.cg_residual, std::numeric_limits<T>::epsilon())} {
    texts_["solver"] = name_of(options.solver.value_or(LinearSolver::cholesky));
    if (options.solver == LinearSolver::cg) {
      const Preconditioner preconditioner = options.preconditioner.value_or(Preconditioner::block_jacobi);
      texts_["preconditioner"] = name_of(preconditioner);
      preconditioner_.emplace(pattern_->rows(), preconditioner == Preconditioner::block_jacobi, isa_);
      return;
    }
    const bool dense = is_dense_cholesky(options);
    const EliminationTree tree = elimination_tree(*pattern_, dense ? Ordering::natural : options.ordering);
    Factorization kind = faster_factorization(tree);
    if (options.factorization)
      kind = options.factorization == FactorForm::simplicial ? Factorization::simplicial : Factorization::supernodal;
    cholesky_ = Cholesky<T>::make(*pattern_, tree, kind, isa_);
    texts_["factorization"] = dense ? "dense" : name_of(kind);
    texts_["ordering"] = name_of(tree.ordering);
    numbers_["flops"] = tree.flops;
    numbers_["factor_entries"] = tree.nonzeros;
  }

  std::vector<double> solve(size_t count, std::span<const double> b) override {
    std::vector<T> x = finite_copy<T>(b.data(), b.size(), "b");
    if (!prepared_) prepare(*matrix_);
    std::vector<Buffer<T>> scratch(threads_.count());
    std::vector<size_t> iterations(count);
    const size_t per_task = 1 + kLeastScalarsPerTask / (pattern_->nonzeros() + 1);
    threads_.run(ceil_div(count, per_task), [&](size_t task, size_t worker) {
      for (size_t k = task * per_task; k < std::min((task + 1) * per_task, count); ++k) {
        if (cholesky_) {
          cholesky_->solve(x.data() + k * rows(), scratch[worker]);
        } else {
          iterations[k] = iterate(x.data() + k * rows());
        }
      }
    });
    if (!std::ranges::all_of(x, [](T value) { return std::isfinite(value); }))
      fail(Fault::numeric, "the solution overflows");
    numbers_["cg_iterations"] = std::accumulate(iterations.begin(), iterations.end(), 0.0);
    return {x.begin(), x.end()};
  }

 private:
  static constexpr size_t kLeastScalarsPerTask = 1 << 16;

  void factor(const Matrix& matrix) override {
    if (!has_square_blocks(matrix)) return factor(matrix.in_scalar_blocks());
    BlockMatrix<T> symmetric(pattern_, isa_);
    copy_symmetric(matrix, symmetric);
    prepared_ = false;
    prepare(symmetric);
    matrix_ = std::move(symmetric);
  }

  void prepare(const BlockMatrix<T>& matrix) {
    prepared_ = cholesky_ ? cholesky_->factor(matrix, no_damping_.data(), threads_)
                          : preconditioner_->update(matrix, no_damping_.data());
    if (!prepared_) fail(Fault::numeric, "the matrix is not positive definite");
  }

  size_t iterate(T* b) const {
    const auto product = [&](const T* x, T* y) { matrix_->multiply(x, y); };
    const CgOutcome outcome = ConjugateGradients<T>(rows(), isa_).solve(product, *preconditioner_, limits_, b);
    if (outcome.end == CgOutcome::End::indefinite) fail(Fault::numeric, "the matrix is not positive definite");
    if (outcome.end == CgOutcome::End::out_of_iterations) {
      fail(Fault::numeric, "after {} iterations of CG the relative residual is still {:.3g}", outcome.iterations,
           outcome.residual);
    }
    return outcome.iterations;
  }

  Isa isa_;
  Threads threads_;
  std::shared_ptr<const BlockPattern> pattern_;
  Buffer<T> no_damping_;
  CgLimits limits_;
  std::optional<BlockMatrix<T>> matrix_;  // the last one that was factored
  bool prepared_ = false;                 // for that matrix; a refactorization that fails undoes this
  std::unique_ptr<Cholesky<T>> cholesky_;
  std::optional<JacobiPreconditioner<T>> preconditioner_;
};

}  // namespace

template <class T>
std::unique_ptr<LinearSystem> make_definite_system(const Matrix& matrix, const Options& options) {
  return std::make_unique<DefiniteSystem<T>>(matrix, options);
}

template std::unique_ptr<LinearSystem> make_definite_system<float>(const Matrix&, const Options&);
template std::unique_ptr<LinearSystem> make_definite_system<double>(const Matrix&, const Options&);

}  // namespace lsq
