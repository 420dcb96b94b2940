#include "step/qr_step.hpp"

#include <cmath>

#include "base/stopwatch.hpp"

namespace lsq {

template <class T>
QrStep<T>::QrStep(Objective<T>& objective, Columns columns)
    : objective_(objective),
      columns_(std::move(columns)),
      first_rows_(objective.problem().residual_offsets()),
      qr_(first_rows_.back(), columns_.size(), objective.isa()),
      target_(qr_.plain().rows()),
      diagonal_(columns_.size()),
      solution_(columns_.size()) {}

template <class T>
void QrStep<T>::linearize(PhaseSeconds& seconds) {
  Stopwatch watch;
  qr_.plain().set_zero();
  target_.fill(0);
  objective_.for_each_jacobian([&](const FactorRows<T>& rows) {
    const size_t first_row = first_rows_[rows.set] + rows.factor * rows.rows;
    for (size_t row = 0; row < rows.rows; ++row) target_[first_row + row] = -rows.residual(row);
    rows.for_each_derivative(objective_.problem(),
                             [&](size_t set, size_t variable, size_t c, size_t row, T derivative) {
                               const uint32_t column = columns_.of_set(set)[variable];
                               if (column != kNone) qr_.plain()(first_row + row, column + c) += derivative;
                             });
  });
  seconds.system += watch.lap();
  qr_.plain().factor();
  qr_.plain().rotate(target_.data());
  seconds.factorization += watch.lap();
}

template <class T>
std::optional<Prediction> QrStep<T>::solve(const Damping<T>& damping, T* step, PhaseSeconds& seconds) {
  Stopwatch watch;
  // In double, where squaring a column's norm cannot overflow.
  const Damping<double> wide{damping.lambda, damping.scaling};
  for (size_t c = 0; c < columns_.size(); ++c) {
    diagonal_[c] = static_cast<T>(std::sqrt(wide.for_column(qr_.squared_column_norm(c))));
  }
  qr_.damp(diagonal_.data());
  seconds.factorization += watch.lap();

  qr_.solve(target_.data(), solution_.data());
  // The normal equations give −rᵀJ δ = ‖J δ‖² + λ ‖D δ‖², a sum without cancellation.
  Prediction prediction{.curvature = qr_.squared_norm_of_product(solution_.data())};
  prediction.slope = -prediction.curvature;
  for (size_t c = 0; c < columns_.size(); ++c) {
    if (qr_.squared_column_norm(c) == 0) solution_[c] = 0;
    prediction.slope -= std::pow(double{diagonal_[c]} * solution_[c], 2);
  }
  columns_.scatter(solution_.data(), step);
  seconds.substitution += watch.lap();
  return prediction;
}

template class QrStep<float>;
template class QrStep<double>;

}  // namespace lsq
