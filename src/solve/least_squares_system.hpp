// A caller's system of any shape and rank, by QR.
#pragma once

#include "solve/linear_system.hpp"

namespace lsq {

// What a QR offers beyond a solve. include/lsqkit/factorization.h describes it.
class LeastSquaresSystem : public LinearSystem {
 public:
  // It is analyzed, and not yet factored.
  static std::unique_ptr<LinearSystem> make(const Matrix& matrix, const Options& options, std::string_view structure,
                                            bool single);

  virtual std::vector<double> apply_q(bool transpose, size_t count, std::span<const double> x) const = 0;
  virtual Matrix r() const = 0;
  virtual std::vector<uint32_t> row_permutation() const = 0;
  virtual std::vector<uint32_t> column_permutation() const = 0;

 protected:
  using LinearSystem::LinearSystem;
};

}  // namespace lsq
