// The shortest x that minimizes ‖A x − b‖, where a sparse A has lost rank. With R = [R₁ R₂] and a square R₁, there are
// three ways, each with a second QR that serves all right-hand sides. The first that is cheap and sound is taken.
//
//     null space    N = [−R₁⁻¹R₂; I] spans it, and x is any solution less its projection on N. This suits a rank
//                   that is short by little, or by much in many separate places, where N is sparse.
//     Aᵀ            x is the shortest solution of A x = b̂, where b̂ is b projected on the range of A. This suits a
//                   wide A.
//     Rᵀ            x is the shortest solution of R x = Qᵀb. It always works, but R Rᵀ fills in far more than AᵀA.
#pragma once

#include "linalg/qr/sparse_matrix_qr.hpp"

namespace lsq {

template <class T>
class ShortestSolution {
 public:
  explicit ShortestSolution(SparseMatrixQr<T>& qr);

  // Destroys b.
  void solve(T* b, T* x) const;

 private:
  using Qr = SparseMatrixQr<T>;
  enum class Way { null_space, transpose, r_transposed };

  std::optional<CompressedRows<T>> find_null_basis() const;

  Qr& qr_;
  Way way_ = Way::null_space;
  std::unique_ptr<Qr> second_;         // of N or of Rᵀ
  std::vector<uint32_t> permutation_;  // the column of A for each row of Rᵀ
};

}  // namespace lsq
