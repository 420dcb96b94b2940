// P A Pᵀ = L Lᵀ for a symmetric block matrix: one symbolic analysis, then many numeric factorizations and solves.
//
// Every entry is summed in an order that the pattern alone fixes, so any number of threads gives the same bits.
#pragma once

#include <memory>

#include "base/threads.hpp"
#include "linalg/blocks/block_matrix.hpp"
#include "linalg/dense/dense_backend.hpp"
#include "linalg/dense/matrix_view.hpp"
#include "linalg/ordering/elimination_tree.hpp"

namespace lsq {

enum class Factorization {
  simplicial,  // block by block, for very sparse factors
  supernodal,  // by dense supernodes, which a dense matrix has too
};

std::string_view name_of(Factorization factorization);

Factorization faster_factorization(const EliminationTree& tree);

template <class T>
class Cholesky {
 public:
  static std::unique_ptr<Cholesky> make(const BlockPattern& pattern, const EliminationTree& tree, Factorization kind,
                                        Isa isa);

  // The same, but a supernodal factor that is all but full goes to the dense back end, where that is faster or was
  // asked for. The back end must outlive the result.
  static std::unique_ptr<Cholesky> make(const BlockPattern& pattern, const EliminationTree& tree, Factorization kind,
                                        DenseBackend& backend, bool many_right_sides = false);
  virtual ~Cholesky() = default;

  // Factors A + diag(damping), for an A of the analyzed pattern. False unless that is positive definite.
  virtual bool factor(const BlockMatrix<T>& matrix, const T* damping, Threads& threads) = 0;

  // Replaces b by the solution. `scratch` grows as needed.
  void solve(T* b, Buffer<T>& scratch) const;

  // The same for each column of a column-major B.
  virtual void solve_columns(MatrixView<T> b, Threads& threads);

  virtual bool has_fixed_size() const = 0;

 protected:
  Cholesky(const BlockPattern& pattern, const EliminationTree& tree);

  // The same for P b. `scratch` starts a cache line, and has as many lines beyond the padded length of b as the widest
  // supernode has columns.
  virtual void solve_permuted(T* b, T* scratch) const = 0;

  std::vector<uint32_t> scalar_permutation_;  // the row of A for each row of the factor

 private:
  size_t widest_;
  double nonzeros_;  // in L
};

}  // namespace lsq
