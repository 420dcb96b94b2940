// The dense routines on the library's own kernels. All their work of third order ends in add_product().
#pragma once

#include <vector>

#include "linalg/dense/product_kernels.hpp"
#include "linalg/dense/routines.hpp"
#include "linalg/vector_kernels.hpp"

namespace lsq {

template <class T>
class BuiltinRoutines final : public DenseRoutines<T> {
 public:
  explicit BuiltinRoutines(Isa isa) : kernels_(product_kernels<T>(isa)), vectors_(vector_kernels<T>(isa)) {}

  void add_product(T alpha, ConstView<T> a, ConstView<T> b, MatrixView<T> c) override;
  void add_outer_product(T alpha, ConstView<T> a, MatrixView<T> c) override;
  void solve(Triangle triangle, ConstView<T> a, MatrixView<T> b) override;
  bool factor_cholesky(MatrixView<T> a) override;
  void factor_pivoted_qr(MatrixView<T> a, T negligible, std::span<uint32_t> order, T* taus) override;

 private:
  void add_packed_product(T alpha, ConstView<T> a, ConstView<T> b, MatrixView<T> c);
  void substitute(Triangle triangle, ConstView<T> a, MatrixView<T> b);

  ProductKernels<T> kernels_;
  VectorKernels<T> vectors_;
  Buffer<T> packed_a_, packed_b_, rows_;
  std::vector<double> squares_;
};

}  // namespace lsq
