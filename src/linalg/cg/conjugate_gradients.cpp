#include "linalg/cg/conjugate_gradients.hpp"

#include <cassert>
#include <cmath>

namespace lsq {

template <class T>
JacobiPreconditioner<T>::JacobiPreconditioner(const Blocking& blocks, bool by_blocks, Isa isa)
    : by_blocks_(by_blocks),
      inverse_(
          std::make_shared<BlockPattern>(BlockPattern::diagonal(by_blocks ? blocks : Blocking(blocks.dimension(), 1))),
          isa) {}

template <class T>
bool JacobiPreconditioner<T>::update(const BlockMatrix<T>& matrix, const T* damping) {
  const Blocking& blocks = matrix.pattern().rows();
  assert(blocks.dimension() == inverse_.pattern().rows().dimension());
  T* out = inverse_.values();
  for (size_t row = 0; row < blocks.count(); ++row) {
    const size_t size = blocks.size(row);
    const T* block = matrix.diagonal_block(row);
    const size_t stride = by_blocks_ ? 1 : size + 1;  // all entries, or the diagonal
    for (size_t i = 0; i < size * size; i += stride) *out++ = block[i];
  }
  return inverse_.invert_diagonal(damping);
}

template <class T>
CgOutcome ConjugateGradients<T>::solve(const Product& product, const JacobiPreconditioner<T>& preconditioner,
                                       const CgLimits& limits, T* b) {
  using End = CgOutcome::End;
  const size_t size = residual_.size();
  T* x = b;
  T* r = residual_.data();
  T* p = direction_.data();
  T* image = image_.data();

  // With a b of unit size, no product of two of its entries leaves the range of T.
  T unit = 0;
  for (size_t i = 0; i < size; ++i) unit = std::isnan(b[i]) ? b[i] : std::max(unit, std::abs(b[i]));
  if (unit == 0) return {End::converged, 0, 0};
  for (size_t i = 0; i < size; ++i) r[i] = b[i] / unit;
  std::fill_n(x, size, T{0});
  direction_.fill(0);

  const double initial = std::sqrt(vectors_.dot(r, r, size));
  CgOutcome outcome{End::out_of_iterations, 0, 1};
  double rho = 0;       // rᵀM⁻¹r
  double decrease = 0;  // twice that of the quadratic
  while (outcome.iterations < limits.iterations) {
    // p ← M⁻¹ r + β p
    preconditioner.apply(r, image);
    const double previous_rho = rho;
    rho = vectors_.dot(r, image, size);
    const T beta = previous_rho == 0 ? 0 : static_cast<T>(rho / previous_rho);
    vectors_.combine(1, image, beta, p, size);

    // x ← x + α p, and r ← r − α A p
    product(p, image);
    const double alpha = rho / vectors_.dot(p, image, size);
    if (!(alpha > 0) || !std::isfinite(alpha)) return {End::indefinite, outcome.iterations, outcome.residual};
    vectors_.combine(static_cast<T>(alpha * unit), p, 1, x, size);
    vectors_.combine(static_cast<T>(-alpha), image, 1, r, size);

    ++outcome.iterations;
    decrease += alpha * rho;
    outcome.residual = std::sqrt(vectors_.dot(r, r, size)) / initial;
    const bool slow = static_cast<double>(outcome.iterations) * alpha * rho < limits.progress * decrease;
    if (slow || outcome.residual <= limits.residual) {
      outcome.end = End::converged;
      break;
    }
  }
  return outcome;
}

template class JacobiPreconditioner<float>;
template class JacobiPreconditioner<double>;
template class ConjugateGradients<float>;
template class ConjugateGradients<double>;

}  // namespace lsq
