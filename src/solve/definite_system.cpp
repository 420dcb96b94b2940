#include "solve/definite_system.hpp"

#include <cmath>
#include <limits>

#include "base/error.hpp"
#include "base/lanes.hpp"
#include "base/memory_limit.hpp"
#include "linalg/cg/conjugate_gradients.hpp"
#include "linalg/cholesky/cholesky.hpp"
#include "linalg/power_iteration.hpp"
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
class DefiniteSystem final : public SystemSolver {
 public:
  DefiniteSystem(const Matrix& matrix, const Options& options, DenseBackend& dense)
      : isa_(dense.isa()),
        threads_(dense.threads()),
        pattern_(std::make_shared<BlockPattern>(pattern_for(matrix, is_dense_cholesky(options)))),
        no_damping_(rows(), 0),
        limits_{most_cg_iterations(options, rows()),
                std::max<double>(options.cg_residual, std::numeric_limits<T>::epsilon())} {
    if (options.solver == LinearSolver::cg) {
      const Preconditioner preconditioner = options.preconditioner.value_or(Preconditioner::block_jacobi);
      plan_.texts["preconditioner"] = name_of(preconditioner);
      preconditioner_.emplace(pattern_->rows(), preconditioner == Preconditioner::block_jacobi, isa_);
      return;
    }
    const bool is_dense = is_dense_cholesky(options);
    const EliminationTree tree = elimination_tree(*pattern_, is_dense ? Ordering::natural : options.ordering);
    Factorization kind = faster_factorization(tree);
    if (options.factorization)
      kind = options.factorization == FactorForm::simplicial ? Factorization::simplicial : Factorization::supernodal;
    cholesky_ = Cholesky<T>::make(*pattern_, tree, kind, dense, true);
    plan_.texts["factorization"] = is_dense ? "dense" : name_of(kind);
    plan_.texts["ordering"] = name_of(tree.ordering);
    plan_.numbers = {{"rank", static_cast<double>(rows())}, {"flops", tree.flops}, {"factor_entries", tree.nonzeros}};
  }

  void factor(const Matrix& matrix, SystemFacts& facts, const std::function<void()>& finish) override {
    if (!has_square_blocks(matrix)) return factor(matrix.in_scalar_blocks(), facts, finish);
    BlockMatrix<T> symmetric(pattern_, isa_);
    copy_symmetric(matrix, symmetric);
    prepared_ = false;
    prepare(symmetric);
    if (cholesky_) check_condition(symmetric, facts);
    for (const auto& [name, number] : plan_.numbers) facts.numbers[name] = number;
    for (const auto& [name, text] : plan_.texts) facts.texts[name] = text;
    finish();
    matrix_ = std::move(symmetric);
    prepared_ = true;
  }

  std::vector<double> solve(size_t count, std::vector<double> b, SystemFacts& facts) override {
    std::vector<T> x = narrowed<T>(std::move(b), "b");
    if (!prepared_) prepare(*matrix_);
    prepared_ = true;
    if (cholesky_) {
      cholesky_->solve_columns(MatrixView<T>::column_major(x.data(), rows(), count), threads_);
      return widened(std::move(x));
    }
    std::vector<size_t> iterations(count);
    const size_t per_task = 1 + kLeastScalarsPerTask / (pattern_->nonzeros() + 1);
    threads_.run_ranges(count, per_task, [&](size_t first, size_t end, size_t /*worker*/) {
      for (size_t k = first; k < end; ++k) iterations[k] = iterate(x.data() + k * rows());
    });
    std::vector<double> solution = widened(std::move(x));
    facts.numbers["cg_iterations"] = std::accumulate(iterations.begin(), iterations.end(), 0.0);
    return solution;
  }

 private:
  static constexpr size_t kLeastScalarsPerTask = 1 << 16;

  size_t rows() const { return pattern_->rows().dimension(); }

  void prepare(const BlockMatrix<T>& matrix) {
    const bool is_definite = cholesky_ ? cholesky_->factor(matrix, no_damping_.data(), threads_)
                                       : preconditioner_->update(matrix, no_damping_.data());
    if (!is_definite) throw NotDefinite("");
  }

  // Rounding leaves a singular matrix with a last pivot of either sign, and in a large matrix far above ε. So the test
  // is on the least eigenvalue, with the matrix scaled to a unit diagonal.
  void check_condition(const BlockMatrix<T>& matrix, SystemFacts& facts) const {
    constexpr double kEpsilon = std::numeric_limits<T>::epsilon();
    constexpr double kSingular = 1 / (2 * kEpsilon);
    constexpr int kNormIterations = 3;
    const Blocking& blocks = pattern_->rows();
    std::vector<T> units;
    for (size_t block = 0; block < blocks.count(); ++block) {
      for (size_t c = 0; c < blocks.size(block); ++c)
        units.push_back(std::sqrt(matrix.diagonal_block(block)[c * (blocks.size(block) + 1)]));
    }
    Buffer<T> scratch;
    const auto divide = [&](T* x) {
      std::transform(x, x + rows(), units.begin(), x, std::multiplies());
      cholesky_->solve(x, scratch);
      std::transform(x, x + rows(), units.begin(), x, std::multiplies());
    };
    const double inverse_norm = power_iteration<T>(rows(), 1, divide).value;
    if (inverse_norm < std::sqrt(kSingular)) return;

    Buffer<T> unscaled(rows());
    const auto multiply = [&](T* x) {
      std::transform(x, x + rows(), units.begin(), unscaled.begin(), std::divides());
      matrix.multiply(unscaled.data(), x);
      std::transform(x, x + rows(), units.begin(), x, std::divides());
    };
    const double condition = inverse_norm * power_iteration<T>(rows(), kNormIterations, multiply).value;
    if (!(condition < kSingular)) throw NotDefinite(": a pivot is at the level of rounding");
    warn_of_condition(condition, kEpsilon, "", facts);
  }

  size_t iterate(T* b) const {
    const auto product = [&](const T* x, T* y) { matrix_->multiply(x, y); };
    const CgOutcome outcome = ConjugateGradients<T>(rows(), isa_).solve(product, *preconditioner_, limits_, b);
    if (outcome.end == CgOutcome::End::indefinite) throw NotDefinite("");
    if (outcome.end == CgOutcome::End::out_of_iterations) {
      fail(Fault::numeric, "after {} iterations of CG the relative residual is still {:.3g}", outcome.iterations,
           outcome.residual);
    }
    return outcome.iterations;
  }

  Isa isa_;
  Threads& threads_;
  std::shared_ptr<const BlockPattern> pattern_;
  Buffer<T> no_damping_;
  CgLimits limits_;
  SystemFacts plan_;                      // those that the analysis has settled
  std::optional<BlockMatrix<T>> matrix_;  // the last one that was factored
  bool prepared_ = false;                 // for that matrix; a refactorization that fails undoes this
  std::unique_ptr<Cholesky<T>> cholesky_;
  std::optional<JacobiPreconditioner<T>> preconditioner_;
};

}  // namespace

template <class T>
std::unique_ptr<SystemSolver> make_definite_system(const Matrix& matrix, const Options& options, DenseBackend& dense) {
  return std::make_unique<DefiniteSystem<T>>(matrix, options, dense);
}

template std::unique_ptr<SystemSolver> make_definite_system<float>(const Matrix&, const Options&, DenseBackend&);
template std::unique_ptr<SystemSolver> make_definite_system<double>(const Matrix&, const Options&, DenseBackend&);

}  // namespace lsq
