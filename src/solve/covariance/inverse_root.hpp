// A square root Z of a generalized inverse of JᵀJ, by nullspace elimination.
//
// Let J = [F | E], where E has the columns of the eliminated variables and is block diagonal. Each of its blocks has an
// orthonormal basis Q of its range, with E W = Q. What is left is the *reduced* matrix (I − Q Qᵀ) F, whose triangular
// factor is R. Then
//
//     Z = [ R⁻¹            0 ]     kept
//         [ −W QᵀF R⁻¹     W ]     eliminated
//
// Where the reduced matrix has null vectors, R is that of the matrix with *pins*: further rows that each hold one
// component. A variable's *own freedoms* are the null vectors that move it alone. They are projected out of Z.
#pragma once

#include <map>

#include "analysis/symbolic_analysis.hpp"
#include "linalg/inverse/null_space.hpp"
#include "linalg/inverse/selected_inverse.hpp"
#include "solve/covariance/stored_jacobian.hpp"

namespace lsq {

// Of a pivot that was dropped, in units of the noise. Rounding alone leaves less than this.
inline constexpr double kDoubtfulPivot = 32 * std::numeric_limits<double>::epsilon() / kRoundingNoise;

class InverseRoot {
 public:
  struct OwnFreedoms {
    Vectors basis;       // orthonormal, and without the variable's columns of zeros
    bool is_doubtful;    // whether one of them could be a very weak direction instead
    double least_share;  // that the variable's other directions leave of a column's norm
  };

  // Eliminates. The Jacobian and the back end must outlive it.
  InverseRoot(const StoredJacobian& jacobian, const EliminationTree& tree, DenseBackend& backend);

  const StoredJacobian& jacobian() const { return jacobian_; }
  NullSpaceQr& small_qr() { return small_qr_; }
  const VectorKernels<double>& vectors() const { return small_qr_.vectors(); }
  DenseRoutines<double>& routines() const { return routines_; }

  // The columns of R: their number, and the component of each.
  size_t kept_size() const { return kept_components_.size(); }
  std::span<const size_t> kept_components() const { return kept_components_; }

  // Those of the eliminated variables are found at once. Those of the kept ones wait for this call, which returns the
  // columns of R that must be pinned for them.
  const std::map<uint32_t, OwnFreedoms>& own_freedoms() const { return own_freedoms_; }
  std::vector<uint32_t> find_kept_freedoms();

  // The columns of R, less those of zeros and the own freedoms that are known.
  size_t kept_rank_bound() const;

  // Q of a group that has an eliminated variable.
  ConstView<double> range_basis(size_t group) const;

  TriangularFactor& factor() { return factor_; }
  const TriangularFactor& factor() const { return factor_; }

  // Z U and Zᵀ X. Z has as many columns as size() says, and those of R come first.
  size_t size() const { return size_; }
  Vectors multiply(Vectors u) const;
  Vectors multiply_transposed(const Vectors& x) const;

  // The same as multiply(), where the first rows of U have R⁻¹ applied already. It may end after those.
  Vectors lift(const Vectors& u) const;

  // The other way: the rows of X by the columns of R, moved along the own freedoms until their pins are zero.
  Vectors kept_rows(const Vectors& x) const;

  // One variable's rows of Z are [A R⁻¹ | W]. These give A, and W, which only an eliminated variable has.
  SparseRows coupling(uint32_t variable) const;
  ConstView<double> own_root(uint32_t variable) const;

 private:
  struct Eliminated {
    size_t first_entry;   // of W, which Q follows
    size_t first_column;  // in Z
    size_t rank;
  };

  uint32_t group_of(uint32_t variable) const;
  void gather_columns(uint32_t variable, MatrixView<double> columns) const;
  void factor_columns(uint32_t variable);
  void project(uint32_t variable, MatrixView<double> x) const;
  void project_kept(Vectors& x) const;
  MatrixView<double> root_of_group(size_t group) const;

  const StoredJacobian& jacobian_;
  ProductKernels<double> kernels_;
  mutable BuiltinRoutines<double> routines_;
  NullSpaceQr small_qr_;
  std::vector<uint32_t> first_columns_;  // in R, per block of the reduced system
  std::vector<size_t> kept_components_;
  std::vector<Eliminated> eliminated_;  // per group
  mutable LongVector<double> entries_;
  std::map<uint32_t, OwnFreedoms> own_freedoms_;
  struct PinnedFreedom {
    uint32_t first_column, pin;   // in R: of its variable, and the one in which no other freedom has an entry
    std::vector<double> entries;  // with 1 at the pin
  };
  std::vector<PinnedFreedom> pinned_;  // those of the kept variables
  TriangularFactor factor_;
  size_t size_ = 0;
};

}  // namespace lsq
