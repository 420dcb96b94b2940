#include "linear/linearization_error.hpp"

namespace lsq {

template <class T>
void LinearizationError<T>::update(const LaneJacobian<T>& jacobian, const Point& probe, const T* v) {
  jacobian_ = &jacobian;
  v_ = v;
  multipliers_.resize(structure_.threads().count());
  jacobian.evaluate_probe(probe, probe_);

  dense_factors_.clear();
  T* residuals = probe_.dense.data();
  T* gradient = probe_.dense_gradients.data();
  for (const DenseFactor<T>& factor : jacobian.dense_factors()) {
    subtract_model(factor, residuals, gradient);
    DenseFactor<T>& error = dense_factors_.emplace_back(factor);
    error.residuals = residuals;
    error.gradient = gradient;
    residuals += factor.rows;
    gradient += factor.columns();
  }
}

// From r̂ and Jᵀr̂ at the probe to e = r̂ − r − J v and Jᵀe = Jᵀr̂ − Jᵀr − JᵀJ v.
template <class T>
void LinearizationError<T>::subtract_model(const DenseFactor<T>& factor, T* residuals, T* gradient) {
  for (size_t row = 0; row < factor.rows; ++row) {
    residuals[row] -= factor.residuals[row];
    for (const DenseArgument& argument : factor.arguments) {
      for (size_t c = 0; c < argument.size; ++c)
        residuals[row] -= factor.derivative(row, argument, c) * v_[argument.step_offset + c];
    }
  }
  const T* product = dense_.multiply(factor, v_);
  for (size_t column = 0; column < factor.columns(); ++column)
    gradient[column] = gradient[column] - factor.gradient[column] - product[column];
}

template <class T>
const T* LinearizationError<T>::rows(size_t set, Range slots, T* space, size_t worker) const {
  constexpr size_t kLine = kLanes<T>;
  const SlotRows<T> view = structure_.layout(set).rows(EvaluationMode::jacobians, space, slots.count);
  const T* plain = jacobian_->rows(set, slots, space, worker);
  if (plain != space) std::copy_n(plain, slots.count * view.slot_length * kLine, space);
  const T* product = multipliers_[worker].multiply(structure_, {set, slots}, space, v_);
  const T* at_probe = &probe_.sets[set][slots.first * view.rows * kLine];
  for (size_t line = 0; line < slots.count * view.rows; ++line) {
    T* residuals = view.at(line / view.rows, line % view.rows, view.row_length - 1);
    for (size_t lane = 0; lane < kLine; ++lane)
      residuals[lane] = at_probe[line * kLine + lane] - residuals[lane] - product[line * kLine + lane];
  }
  return space;
}

template class LinearizationError<float>;
template class LinearizationError<double>;

}  // namespace lsq
