#include "linalg/dense/lapack_routines.hpp"

#include <cmath>

#include "base/error.hpp"
#include "linalg/dense/lapack_library.hpp"

namespace lsq {
namespace {

int blas_size(size_t size) {
  if (size > INT32_MAX) fail(Fault::unsupported, "LAPACK cannot take a dimension of {}; choose dense=builtin", size);
  return static_cast<int>(size);
}

// A view as BLAS takes it: a column-major matrix, or the transpose of one.
template <class T>
struct BlasOperand {
  explicit BlasOperand(ConstView<T> view)
      : is_transposed(view.row_stride != 1 || (view.columns > 1 && view.column_stride < view.rows)),
        pitch(blas_size(is_transposed ? std::max(view.row_stride, view.columns)
                                      : std::max(view.column_stride, view.rows))) {}

  CBLAS_TRANSPOSE operation(bool transpose = false) const {
    return is_transposed != transpose ? CblasTrans : CblasNoTrans;
  }

  // Where a triangle of the view lies in memory.
  CBLAS_UPLO stored(Triangle triangle) const {
    return (triangle == Triangle::lower) != is_transposed ? CblasLower : CblasUpper;
  }

  bool is_transposed;
  int pitch;
};

template <class T>
class LapackRoutines final : public DenseRoutines<T> {
 public:
  void add_product(T alpha, ConstView<T> a, ConstView<T> b, MatrixView<T> c) override {
    assert(a.rows == c.rows && a.columns == b.rows && b.columns == c.columns);
    if (c.empty() || a.columns == 0) return;
    const BlasOperand<T> left(a), right(b), out(c);
    if (out.is_transposed) return add_product(alpha, b.transposed(), a.transposed(), c.transposed());
    LapackCall().functions<T>().gemm(CblasColMajor, left.operation(), right.operation(), blas_size(c.rows),
                                     blas_size(c.columns), blas_size(a.columns), alpha, a.data, left.pitch, b.data,
                                     right.pitch, 1, c.data, out.pitch);
  }

  void add_outer_product(T alpha, ConstView<T> a, MatrixView<T> c) override {
    assert(a.rows == c.rows && c.rows == c.columns);
    if (a.empty()) return;
    const BlasOperand<T> in(a), out(c);
    LapackCall().functions<T>().syrk(CblasColMajor, out.stored(Triangle::lower), in.operation(), blas_size(c.rows),
                                     blas_size(a.columns), alpha, a.data, in.pitch, 1, c.data, out.pitch);
  }

  // For a row-major B it solves from the right: Bᵀ ← Bᵀ A⁻ᵀ.
  void solve(Triangle triangle, ConstView<T> a, MatrixView<T> b) override {
    assert(a.rows == a.columns && a.rows == b.rows);
    if (b.empty()) return;
    const BlasOperand<T> in(a), out(b);
    const MatrixView<T> stored = out.is_transposed ? b.transposed() : b;
    LapackCall().functions<T>().trsm(CblasColMajor, out.is_transposed ? CblasRight : CblasLeft, in.stored(triangle),
                                     in.operation(out.is_transposed), CblasNonUnit, blas_size(stored.rows),
                                     blas_size(stored.columns), 1, a.data, in.pitch, b.data, out.pitch);
  }

  // OpenBLAS lets a NaN pass for a pivot.
  bool factor_cholesky(MatrixView<T> a) override {
    assert(a.row_stride == 1 && a.rows == a.columns);
    if (a.empty()) return true;
    const int pitch = BlasOperand<T>(a).pitch;
    if (LapackCall().functions<T>().potrf(LAPACK_COL_MAJOR, 'L', blas_size(a.rows), a.data, pitch) != 0) return false;
    for (size_t j = 0; j < a.rows; ++j) {
      if (!std::isfinite(a(j, j))) return false;
    }
    return true;
  }

  void factor_pivoted_qr(MatrixView<T> a, T /*negligible*/, std::span<uint32_t> order, T* taus) override {
    constexpr size_t kBlockColumns = 64;  // more than LAPACK uses
    assert(a.row_stride == 1 && order.size() == a.columns && !a.empty());
    Buffer<T> work((kBlockColumns + 2) * (a.columns + 1));
    std::vector<lapack_int> pivots(a.columns);
    const lapack_int info = LapackCall().functions<T>().geqp3(LAPACK_COL_MAJOR, blas_size(a.rows), blas_size(a.columns),
                                                              a.data, BlasOperand<T>(a).pitch, pivots.data(), taus,
                                                              work.data(), blas_size(work.size()));
    if (info != 0) fail(Fault::internal, "LAPACK's geqp3 has refused its argument {}", -info);
    for (size_t j = 0; j < a.columns; ++j) order[j] = static_cast<uint32_t>(pivots[j] - 1);
  }
};

}  // namespace

template <class T>
std::unique_ptr<DenseRoutines<T>> make_lapack_routines() {
  return std::make_unique<LapackRoutines<T>>();
}

template std::unique_ptr<DenseRoutines<float>> make_lapack_routines();
template std::unique_ptr<DenseRoutines<double>> make_lapack_routines();

}  // namespace lsq
