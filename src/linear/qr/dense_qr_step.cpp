#include "linear/qr/dense_qr_step.hpp"

#include <cmath>

#include "base/stopwatch.hpp"

namespace lsq {

template <class T>
DenseQrStep<T>::DenseQrStep(HostEvaluator<T>& evaluator, const Columns& columns)
    : evaluator_(evaluator),
      columns_(columns),
      first_rows_(evaluator.problem().residual_offsets().begin(), evaluator.problem().residual_offsets().end()),
      qr_(first_rows_.back(), columns_.size(), evaluator.isa()),
      target_(qr_.plain().rows()),
      diagonal_(columns_.size()),
      solution_(columns_.size()),
      peaks_(columns_.size(), 0) {}

template <class T>
void DenseQrStep<T>::add_lines(size_t set, size_t first_slot, const SlotRows<T>& rows, size_t from, T* column) const {
  const FactorSet& factors = evaluator_.lanes(set).factors();
  const size_t first = first_slot * kLanes<T>;
  const size_t count = std::min(rows.slots * kLanes<T>, factors.places().live() - first);
  for (size_t row = 0; row < rows.rows; ++row) {
    T* __restrict out = column + first_rows_[set] + row * factors.count() + first;
    const T* __restrict line = rows.at(0, row, from);
    size_t left = count;
    for (; left >= kLanes<T>; left -= kLanes<T>, out += kLanes<T>, line += rows.slot_length * kLanes<T>) {
      for (size_t lane = 0; lane < kLanes<T>; ++lane) out[lane] += line[lane];
    }
    for (size_t lane = 0; lane < left; ++lane) out[lane] += line[lane];
  }
}

// Where all factors have the same variable, as in a curve fit, whole lines go to the same column.
template <class T>
void DenseQrStep<T>::add_derivatives(size_t set, size_t argument, size_t first_slot, const SlotRows<T>& rows) {
  const LaneFactors<T>& lanes = evaluator_.lanes(set);
  const FactorSet& factors = lanes.factors();
  const size_t tangent = evaluator_.problem().type_of(factors, argument).tangent_size();
  const size_t first = first_slot * kLanes<T>;
  const size_t count = std::min(rows.slots * kLanes<T>, factors.places().live() - first);
  const uint32_t* variables = lanes.variables(argument, first_slot);
  const bool shared = lanes.has_one_variable(argument);
  for (size_t i = 0; i < (shared ? 1 : count); ++i) {
    const uint32_t block = columns_.of_set(factors.variable_set(argument))[variables[i]];
    for (size_t c = 0; block != kNone && c < tangent; ++c) {
      T* column = &qr_.plain()(0, columns_.blocks().start(block) + c);
      const size_t from = lanes.column_of(argument) + c;
      if (shared) add_lines(set, first_slot, rows, from, column);
      for (size_t row = 0; !shared && row < rows.rows; ++row)
        column[first_rows_[set] + row * factors.count() + first + i] +=
            rows.at(i / kLanes<T>, row, from)[i % kLanes<T>];
    }
  }
}

template <class T>
void DenseQrStep<T>::linearize(Timings& timings) {
  Stopwatch watch;
  qr_.plain().set_zero();
  target_.fill(0);
  evaluator_.for_each_run(EvaluationMode::jacobians, nullptr,
                          [&](size_t set, size_t first_slot, const SlotRows<T>& rows) {
                            add_lines(set, first_slot, rows, rows.row_length - 1, target_.data());
                            for (size_t k = 0; k < evaluator_.lanes(set).factors().arity(); ++k) {
                              if (evaluator_.lanes(set).varied(k)) add_derivatives(set, k, first_slot, rows);
                            }
                          });
  evaluator_.with_prior([&](const auto& prior) {
    for (size_t row = 0, out = first_rows_.end()[-2]; row < prior.rows(); ++row, ++out) {
      target_[out] = static_cast<T>(prior.residual(row));
      prior.for_each_column([&](const auto& block, size_t c, size_t /*column*/, size_t /*index*/) {
        if (const uint32_t kept = columns_.of(block.variable); kept != kNone)
          qr_.plain()(out, columns_.blocks().start(kept) + c) = static_cast<T>(prior.derivative(row, block, c));
      });
    }
  });
  timings.system += watch.lap();
  qr_.plain().factor();
  qr_.plain().rotate(target_.data());
  for (size_t c = 0; c < columns_.size(); ++c) target_[c] = -target_[c];
  for (size_t c = 0; c < columns_.size(); ++c) peaks_[c] = std::max(peaks_[c] / 2, qr_.squared_column_norm(c));
  timings.factorization += watch.lap();
}

template <class T>
std::optional<ModelCostChange> DenseQrStep<T>::solve(const Damping<T>& damping, T* step, Timings& timings) {
  const Stopwatch watch;
  // In double, where squaring a column's norm cannot overflow.
  const auto wide = damping.template as<double>();
  for (size_t c = 0; c < columns_.size(); ++c) {
    const double norm = damping.scaling == Scaling::peak ? peaks_[c] : qr_.squared_column_norm(c);
    diagonal_[c] = static_cast<T>(std::sqrt(wide.for_column(norm)));
  }
  qr_.damp(diagonal_.data());
  qr_.solve(target_.data(), solution_.data());
  // The normal equations give −rᵀJ δ = ‖J δ‖² + λ ‖D δ‖², a sum without cancellation.
  ModelCostChange prediction{.curvature = qr_.squared_norm_of_product(solution_.data())};
  prediction.slope = -prediction.curvature;
  for (size_t c = 0; c < columns_.size(); ++c) {
    if (qr_.squared_column_norm(c) == 0) solution_[c] = 0;
    prediction.slope -= std::pow(double{diagonal_[c]} * solution_[c], 2);
  }
  columns_.scatter(solution_.data(), step);
  timings.factorization += watch.seconds();  // with the substitution, which is about as quick as reading the clock
  return prediction;
}

// Whether some value moves by enough of its digits for a second difference to mean anything.
template <class T>
bool DenseQrStep<T>::is_above_rounding(const State<T>& state, const State<T>& probe) const {
  const T least = std::cbrt(std::numeric_limits<T>::epsilon());
  const std::span<const VariableSet> sets = evaluator_.problem().variable_sets();
  for (size_t set = 0; set < sets.size(); ++set) {
    for (size_t i = 0; i < sets[set].values().size(); ++i) {
      if (std::abs(probe.values[set][i] - state.values[set][i]) > least * std::abs(state.values[set][i])) return true;
    }
  }
  return false;
}

// Geodesic acceleration (Transtrum and Sethna, 2012). With r″ the second derivative of the residuals along δ, from one
// more evaluation, the same damped system gives a from r″ as it gave δ from r, and the step becomes δ + a / 2.
template <class T>
bool DenseQrStep<T>::accelerate(const State<T>& state, State<T>& probe, T* step) {
  constexpr T kProbe = 0.1;
  constexpr double kMostBend = 0.75;
  const Problem& problem = evaluator_.problem();
  const size_t size = columns_.size();
  const auto has_loss = [](const FactorSet& factors) { return factors.loss().model != nullptr; };
  double squares = 0;
  for (const double residual : target_) squares += residual * residual;
  const bool minute =
      qr_.squared_norm_of_product(solution_.data()) < std::sqrt(std::numeric_limits<T>::epsilon()) * squares;
  if (minute || std::ranges::any_of(problem.factor_sets(), has_loss)) return true;

  curve_.ensure(target_.size());
  correction_.ensure(size);
  for (size_t c = 0; c < size; ++c) correction_[c] = kProbe * solution_[c];
  columns_.scatter(correction_.data(), step);
  const bool inside = evaluator_.move(state, step, probe);
  columns_.scatter(solution_.data(), step);
  if (!inside || !is_above_rounding(state, probe)) return true;

  curve_.fill(0);
  evaluator_.for_each_run(EvaluationMode::residuals, &probe,
                          [&](size_t set, size_t first_slot, const SlotRows<T>& rows) {
                            add_lines(set, first_slot, rows, 0, curve_.data());
                          });
  evaluator_.prior().cost(probe);
  std::copy_n(evaluator_.prior().residuals(), problem.prior().residuals(), curve_.data() + first_rows_.end()[-2]);
  qr_.plain().rotate(curve_.data());
  for (size_t row = 0; row < size; ++row) {
    T linear = 0;
    for (size_t c = row; c < size; ++c) linear += qr_.plain()(row, c) * solution_[c];
    curve_[row] = -2 / kProbe * ((curve_[row] + target_[row]) / kProbe - linear);
  }
  qr_.solve(curve_.data(), correction_.data());
  double bend = 0;
  double length = 0;
  for (size_t c = 0; c < size; ++c) {
    bend = std::hypot(bend, 2.0 * diagonal_[c] * correction_[c]);
    length = std::hypot(length, double{diagonal_[c]} * solution_[c]);
    correction_[c] = solution_[c] == 0 ? 0 : solution_[c] + correction_[c] / 2;
  }
  columns_.scatter(correction_.data(), step);
  return bend <= kMostBend * length;
}

template class DenseQrStep<float>;
template class DenseQrStep<double>;

}  // namespace lsq
