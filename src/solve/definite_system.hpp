// A symmetric positive definite system, by Cholesky or by conjugate gradients.
#pragma once

#include "solve/linear_system.hpp"

namespace lsq {

// The matrix is indefinite, or singular to rounding.
class NotDefinite : public Error {
 public:
  explicit NotDefinite(std::string_view cause)
      : Error(Fault::numeric,
              fmt::format("the matrix is not positive definite{}; solver=qr takes any matrix, and finds its rank",
                          cause)) {}
};

// It is analyzed, and not yet factored.
template <class T>
std::unique_ptr<SystemSolver> make_definite_system(const Matrix& matrix, const Options& options, DenseBackend& dense);

}  // namespace lsq
