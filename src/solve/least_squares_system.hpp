// A caller's system of any shape and rank, by QR.
#pragma once

#include "solve/linear_system.hpp"

namespace lsq {

// What a QR offers beyond a solve. include/lsqkit/factorization.h describes it.
class LeastSquaresSystem : public SystemSolver {
 public:
  static std::unique_ptr<LeastSquaresSystem> make(std::string_view structure, std::optional<Ordering> ordering,
                                                  bool single, DenseBackend& dense);

  virtual std::vector<double> apply_q(bool transpose, size_t count, std::vector<double> x) = 0;
  virtual Matrix r() = 0;
  virtual std::vector<uint32_t> row_permutation() = 0;
  virtual std::vector<uint32_t> column_permutation() = 0;
};

}  // namespace lsq
