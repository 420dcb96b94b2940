#include "linalg/cg/conjugate_gradients.hpp"

#include <cmath>

namespace lsq {

template <class T>
JacobiPreconditioner<T>::JacobiPreconditioner(const Blocking& blocks, bool by_blocks, Isa isa)
    : by_blocks_(by_blocks),
      inverse_(
          std::make_shared<BlockPattern>(BlockPattern::diagonal(by_blocks ? blocks : Blocking(blocks.dimension(), 1))),
          isa) {}

template <class T>
bool JacobiPreconditioner<T>::update(const BlockMatrix<T>& matrix, const T* shift) {
  const Blocking& blocks = matrix.pattern().rows();
  T* out = inverse_.values();
  for (size_t row = 0; row < blocks.count(); ++row) {
    const size_t size = blocks.size(row);
    const T* block = matrix.diagonal_block(row);
    for (size_t i = 0; i < size * size; i += by_blocks_ ? 1 : size + 1) *out++ = block[i];
  }
  return inverse_.invert_diagonal(shift);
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
  for (size_t i = 0; i < size; ++i) r[i] = std::exchange(x[i], 0) / unit;
  direction_.fill(0);

  const double initial = std::sqrt(vectors_.dot(r, r, size));
  CgOutcome outcome{End::out_of_iterations, 0, 1};
  double alignment = 0;  // rᵀM⁻¹r
  double decrease = 0;
  while (outcome.end == End::out_of_iterations && outcome.iterations < limits.iterations) {
    preconditioner.apply(r, image);
    const double previous = std::exchange(alignment, vectors_.dot(r, image, size));
    vectors_.combine(1, image, previous == 0 ? 0 : static_cast<T>(alignment / previous), p, size);
    product(p, image);
    const double length = alignment / vectors_.dot(p, image, size);
    if (!(length > 0) || !std::isfinite(length)) return {End::indefinite, outcome.iterations, outcome.residual};
    vectors_.combine(static_cast<T>(length * unit), p, 1, x, size);
    vectors_.combine(static_cast<T>(-length), image, 1, r, size);

    decrease += length * alignment;
    outcome.residual = std::sqrt(vectors_.dot(r, r, size)) / initial;
    const bool slow = static_cast<double>(++outcome.iterations) * length * alignment < limits.progress * decrease;
    if (slow || outcome.residual <= limits.residual) outcome.end = End::converged;
  }
  return outcome;
}

template class JacobiPreconditioner<float>;
template class JacobiPreconditioner<double>;
template class ConjugateGradients<float>;
template class ConjugateGradients<double>;

}  // namespace lsq
