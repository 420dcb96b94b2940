#include "solve/least_squares_system.hpp"

#include <cmath>

#include "base/memory_limit.hpp"
#include "linalg/qr/dense_matrix_qr.hpp"
#include "linalg/qr/sparse_matrix_qr.hpp"

namespace lsq {
namespace {

// Whether the matrix has so few entries that an analysis cannot pay, or half of them are not zero.
bool is_nearly_dense(const Matrix& matrix) {
  constexpr size_t kSmallMatrix = 4096;
  const size_t entries = matrix.rows() * matrix.columns();
  if (entries <= kSmallMatrix) return true;
  return matrix.visit([&](const auto& blocks) {
    size_t nonzeros = 0;
    for (size_t k = 0; k < matrix.pattern().nonzeros() && 2 * nonzeros < entries; ++k)
      nonzeros += blocks.values()[k] != 0 ? 1 : 0;
    return 2 * nonzeros >= entries;
  });
}

// Without the zeros.
template <class T>
CompressedRows<T> compress(const Matrix& matrix) {
  return matrix.visit([&](const auto& blocks) {
    const BlockPattern& pattern = blocks.pattern();
    if (pattern.rows().count() != matrix.rows() || pattern.columns().count() != matrix.columns())
      return compress<T>(matrix.in_scalar_blocks());
    CompressedRows<T> rows{matrix.columns(), pattern.blocks(), {blocks.values(), blocks.values() + pattern.nonzeros()}};
    if (std::ranges::all_of(rows.values, [](T value) { return value != 0 && std::isfinite(value); })) return rows;
    // Closes the gaps in place: each entry is copied, and the next one overwrites it if it is zero.
    size_t kept = 0;
    size_t k = 0;
    for (size_t row = 0; row < matrix.rows(); ++row) {
      for (; k < rows.indices.starts[row + 1]; ++k) {
        require(std::isfinite(rows.values[k]), "entry ({}, {}) is not finite in this precision", row,
                rows.indices.items[k]);
        rows.indices.items[kept] = rows.indices.items[k];
        rows.values[kept] = rows.values[k];
        kept += rows.values[k] != 0 ? 1 : 0;
      }
      rows.indices.starts[row + 1] = kept;
    }
    rows.indices.items.resize(kept);
    rows.values.resize(kept);
    return rows;
  });
}

template <class T>
DenseMatrix<T> expand(const Matrix& matrix, Isa isa) {
  const size_t entries = matrix.rows() * matrix.columns();
  require_memory(3.0 * static_cast<double>(entries) * sizeof(T), "a dense QR factorization");
  DenseMatrix<T> dense(matrix.rows(), matrix.columns());
  const MatrixView<T> all = dense.view();
  if (matrix.pattern().nonzeros() < entries) all.fill(0);
  const ProductKernels<T> kernels = product_kernels<T>(isa);
  matrix.visit([&](const auto& blocks) {
    for_each_block(blocks, [&](size_t row, size_t column, auto block) {
      convert(kernels, block, all.block(row, column, block.rows, block.columns));
    });
  });
  for (size_t column = 0; column < all.columns; ++column) {
    if (all_finite<T>(all.at(0, column), all.rows)) continue;
    for (size_t row = 0; row < all.rows; ++row)
      require(std::isfinite(all(row, column)), "entry ({}, {}) is not finite in this precision", row, column);
  }
  return dense;
}

template <class T>
class QrSolver final : public LeastSquaresSystem {
 public:
  QrSolver(std::string_view structure, std::optional<Ordering> ordering, DenseBackend& dense)
      : structure_(Structure::parse(structure)), ordering_(ordering), backend_(dense) {}

  void factor(const Matrix& matrix, SystemFacts& facts, const std::function<void()>& finish) override {
    rows_ = matrix.rows();
    columns_ = matrix.columns();
    const bool is_open = structure_.kind == Structure::Kind::automatic && !ordering_;
    if (structure_.kind == Structure::Kind::dense || (is_open && is_nearly_dense(matrix))) {
      auto dense = std::make_unique<DenseMatrixQr<T>>(expand<T>(matrix, backend_.isa()), backend_);
      describe(*dense, facts);
      finish();
      dense_ = std::move(dense);
      sparse_.reset();
      factored_.reset();
      return;
    }
    // Zeros are left out, so the analysis holds for as long as they stay zeros.
    auto given = std::make_shared<CompressedRows<T>>(compress<T>(matrix));
    const bool analyzed = sparse_ && given->indices == factored_->indices;
    std::unique_ptr<SparseMatrixQr<T>> sparse = analyzed ? std::move(sparse_) : analyze(*given);
    sparse->factor(given);
    describe(*sparse, facts);
    finish();
    sparse_ = std::move(sparse);
    factored_ = std::move(given);
    dense_.reset();
  }

  std::vector<double> solve(size_t count, std::vector<double> b, SystemFacts& /*facts*/) override {
    std::vector<T> sides = narrowed<T>(std::move(b), "b");
    std::vector<T> x(count * columns_);
    qr().solve(MatrixView<T>::column_major(sides.data(), rows_, count),
               MatrixView<T>::column_major(x.data(), columns_, count));
    return widened(std::move(x));
  }

  std::vector<double> apply_q(bool transpose, size_t count, std::vector<double> x) override {
    std::vector<T> y = narrowed<T>(std::move(x), "x");
    qr().apply_q(transpose, MatrixView<T>::column_major(y.data(), rows_, count));
    return {y.begin(), y.end()};
  }

  Matrix r() override {
    const CompressedRows<T> r = qr().r();
    const std::vector<int64_t> starts(r.indices.starts.begin(), r.indices.starts.end());
    const std::vector<int64_t> indices(r.indices.items.begin(), r.indices.items.end());
    return {Layout::compressed({r.indices.count(), 1}, {columns_, 1}, false, starts.data(), indices.data()),
            r.values.data()};
  }
  std::vector<uint32_t> row_permutation() override { return qr().row_permutation(); }
  std::vector<uint32_t> column_permutation() override { return qr().column_permutation(); }

 private:
  static void describe(const MatrixQr<T>& qr, SystemFacts& facts) {
    const typename MatrixQr<T>::Facts& own = qr.facts();
    facts.texts["factorization"] = "multifrontal";
    facts.texts["structure"] = own.structure;
    facts.texts["ordering"] = name_of(own.ordering);
    facts.numbers["rank"] = static_cast<double>(own.rank);
    facts.numbers["flops"] = own.flops;
    facts.numbers["factor_entries"] = own.nonzeros;
    warn_of_condition(own.condition, std::numeric_limits<T>::epsilon(),
                      ", and the rank may be lower; the structure 'dense' settles that by pivoting", facts);
  }

  std::unique_ptr<SparseMatrixQr<T>> analyze(const CompressedRows<T>& matrix) const {
    return std::make_unique<SparseMatrixQr<T>>(matrix.indices, columns_, structure_, ordering_, backend_);
  }

  // A sparse refactorization that failed half way has taken the factor with it, so that is made again.
  MatrixQr<T>& qr() {
    if (dense_) return *dense_;
    if (sparse_) return *sparse_;
    std::unique_ptr<SparseMatrixQr<T>> again = analyze(*factored_);
    again->factor(factored_);
    sparse_ = std::move(again);
    return *sparse_;
  }

  Structure structure_;
  std::optional<Ordering> ordering_;
  DenseBackend& backend_;
  size_t rows_ = 0, columns_ = 0;
  std::unique_ptr<DenseMatrixQr<T>> dense_;
  std::unique_ptr<SparseMatrixQr<T>> sparse_;
  std::shared_ptr<const CompressedRows<T>> factored_;  // by the sparse QR
};

}  // namespace

std::unique_ptr<LeastSquaresSystem> LeastSquaresSystem::make(std::string_view structure,
                                                             std::optional<Ordering> ordering, bool single,
                                                             DenseBackend& dense) {
  if (single) return std::make_unique<QrSolver<float>>(structure, ordering, dense);
  return std::make_unique<QrSolver<double>>(structure, ordering, dense);
}

}  // namespace lsq
