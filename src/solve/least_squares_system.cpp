#include "solve/least_squares_system.hpp"

#include <cmath>

#include "base/error.hpp"
#include "linalg/qr/matrix_qr.hpp"

namespace lsq {
namespace {

template <class T>
class QrFactorization final : public LeastSquaresSystem {
 public:
  QrFactorization(const Matrix& matrix, const Options& options, std::string_view structure)
      : LeastSquaresSystem(matrix),
        structure_(Structure::parse(structure)),
        ordering_(options.ordering),
        isa_(choose_isa(options.cpu)),
        threads_(static_cast<size_t>(options.threads)) {
    texts_["solver"] = "qr";
    texts_["factorization"] = "multifrontal";
  }

  std::vector<double> solve(size_t count, std::span<const double> b) override {
    std::vector<T> sides = finite_copy<T>(b.data(), b.size(), "b");
    std::vector<T> x(count * columns());
    for (size_t k = 0; k < count; ++k) qr().solve(sides.data() + k * rows(), x.data() + k * columns(), threads_);
    if (!std::ranges::all_of(x, [](T value) { return std::isfinite(value); }))
      fail(Fault::numeric, "the solution overflows");
    return {x.begin(), x.end()};
  }

  std::vector<double> apply_q(bool transpose, size_t count, std::span<const double> x) const override {
    std::vector<T> y = finite_copy<T>(x.data(), x.size(), "x");
    for (size_t k = 0; k < count; ++k) qr().apply_q(transpose, y.data() + k * rows());
    return {y.begin(), y.end()};
  }

  Matrix r() const override {
    const CompressedRows<T> r = qr().r();
    const std::vector<int64_t> starts(r.indices.starts.begin(), r.indices.starts.end());
    const std::vector<int64_t> indices(r.indices.items.begin(), r.indices.items.end());
    return {Layout::compressed({qr().rank(), 1}, {columns(), 1}, false, starts.data(), indices.data()),
            r.values.data()};
  }
  std::vector<uint32_t> row_permutation() const override { return qr().row_permutation(); }
  std::vector<uint32_t> column_permutation() const override { return qr().column_permutation(); }

 private:
  // Zeros are left out, so the analysis holds for as long as they stay zeros.
  void factor(const Matrix& matrix) override {
    CompressedRows<T> given = compress(matrix);
    std::vector<T> values = given.values;
    const bool analyzed = qr_ && given.indices == factored_.indices;
    std::unique_ptr<MatrixQr<T>> qr = analyzed ? std::move(qr_) : analyze(given);
    qr->factor(given, threads_);
    std::string structure = qr->structure();
    qr_ = std::move(qr);
    factored_ = {given.columns, std::move(given.indices), std::move(values)};
    texts_["structure"] = std::move(structure);
    texts_["ordering"] = name_of(qr_->ordering());
    numbers_["rank"] = static_cast<double>(qr_->rank());
    numbers_["flops"] = qr_->tree().flops;
    numbers_["factor_entries"] = qr_->tree().nonzeros;
  }

  std::unique_ptr<MatrixQr<T>> analyze(const CompressedRows<T>& matrix) const {
    return std::make_unique<MatrixQr<T>>(matrix.indices, columns(), structure_, ordering_, isa_);
  }

  // A refactorization that failed half way has taken the factor with it, so that is made again.
  MatrixQr<T>& qr() const {
    if (qr_) return *qr_;
    CompressedRows<T> matrix = factored_;
    std::unique_ptr<MatrixQr<T>> again = analyze(matrix);
    again->factor(matrix, threads_);
    qr_ = std::move(again);
    return *qr_;
  }

  static CompressedRows<T> compress(const Matrix& matrix) {
    return matrix.visit([&](const auto& blocks) {
      const BlockPattern& pattern = blocks.pattern();
      if (pattern.rows().count() != matrix.rows() || pattern.columns().count() != matrix.columns())
        return compress(matrix.in_scalar_blocks());
      CompressedRows<T> rows{
          matrix.columns(), pattern.blocks(), {blocks.values(), blocks.values() + pattern.nonzeros()}};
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

  Structure structure_;
  std::optional<Ordering> ordering_;
  Isa isa_;
  mutable Threads threads_;
  CompressedRows<T> factored_;
  mutable std::unique_ptr<MatrixQr<T>> qr_;
};

}  // namespace

std::unique_ptr<LinearSystem> LeastSquaresSystem::make(const Matrix& matrix, const Options& options,
                                                       std::string_view structure, bool single) {
  if (single) return std::make_unique<QrFactorization<float>>(matrix, options, structure);
  return std::make_unique<QrFactorization<double>>(matrix, options, structure);
}

}  // namespace lsq
