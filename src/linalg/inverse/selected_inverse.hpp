// Selected inversion: the entries of Σ = (RᵀR)⁻¹ in the pattern of R, which include all those of AᵀA. Cut what is left
// of R at a supernode [R₁ R₂], and let M = R₁⁻¹R₂. Its front needs only the Σ₂₂ of its parent's front, so a supernode
// is inverted when it is first asked for, after those on its path to the root. There are two forms.
//
// The *plain* one is Takahashi, Fagan and Chen's (1973):
//
//     Σ₁₂ = −M Σ₂₂          Σ₁₁ = R₁⁻¹R₁⁻ᵀ − Σ₁₂ Mᵀ
//
// Its sums cancel where a small variance lies beside huge ones, so its error grows with the square of the condition
// number, like that of the normal equations. The *root* form keeps a C with C Cᵀ = Σ for each front instead:
//
//     C = [ R₁⁻¹  −M C₂ ]          C₂ C₂ᵀ = Σ₂₂
//         [ 0      C₂   ]
//
// C₂ is rows of the parent's C, narrowed by a QR. Then every variance is a sum of squares, and its error grows with the
// condition number alone. That costs about as much as the QR that gave R.
#pragma once

#include "linalg/dense/builtin_routines.hpp"
#include "linalg/dense/householder.hpp"
#include "linalg/inverse/triangular_factor.hpp"
#include "linalg/inverse/vectors.hpp"

namespace lsq {

// A few rows over the columns of R, with entries in some runs of columns. No run crosses the end of a node.
struct SparseRows {
  struct Run {
    uint32_t first, count;
  };
  std::vector<Run> runs;  // they may repeat
  Vectors entries;        // the runs side by side
};

class SelectedInverse {
 public:
  enum class Form { plain, root };

  // The factor and the algebra must outlive it.
  SelectedInverse(const TriangularFactor& factor, Form form, DenseAlgebra<double>& algebra, Isa isa);

  // out += A Σ Bᵀ. Returns false, and adds nothing, unless one front has all columns of both.
  bool add_product(const SparseRows& a, const SparseRows& b, MatrixView<double> out);

 private:
  size_t position(size_t supernode, uint32_t column) const;
  void invert_path(uint32_t supernode);
  Vectors invert_plain(size_t supernode);
  Vectors invert_root(size_t supernode);
  Vectors gather(std::span<const uint32_t> columns) const;
  Vectors narrowed_root(size_t supernode);
  Vectors solved_rows(size_t supernode);
  ConstView<double> plain_block(SparseRows::Run row, SparseRows::Run column) const;
  MatrixView<double> times_root(const SparseRows& rows, size_t supernode, DenseMatrix<double>& memory);

  const TriangularFactor& factor_;
  Form form_;
  DenseAlgebra<double>& algebra_;
  BuiltinRoutines<double> small_;
  std::vector<Vectors> inverses_;  // per supernode: [Σ₁₁ Σ₁₂] or C; empty until it is needed
  double bytes_ = 0;
  DenseMatrix<double> left_, right_;
};

}  // namespace lsq
