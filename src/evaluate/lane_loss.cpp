#include "evaluate/lane_loss.hpp"

#include <cmath>

namespace lsq {
namespace {

// Writes the rows [ρ′ | ρ], or ρ alone, as a loss's kernel does.
template <class T>
void evaluate_surrogate_loss(const T* norms, const SlotRows<T>& results) {
  for (size_t slot = 0; slot < results.slots; ++slot) {
    T* slopes = results.at(slot, 0, 0);
    T* values = results.at(slot, 0, results.row_length - 1);
    for (size_t lane = 0; lane < kLanes<T>; ++lane) {
      const T s = norms[slot * kLanes<T> + lane];
      const T root = 1 / (1 + s);
      slopes[lane] = root * root;
      values[lane] = s * root;  // in the slope's place, where a row has one line
    }
  }
}

}  // namespace

template <class T>
template <class Body>
void LaneLoss<T>::evaluate(EvaluationMode mode, const SlotRows<T>& rows, const LaneMask* active, double scale,
                           Buffer<T>& memory, const Body& body) const {
  const Signature& signature = model_->signature();
  const size_t most = std::min(rows.slots, traits().batch_slots);
  const size_t line = most * kLanes<T>;
  // Per slot: a line of squared norms, two for the loss and its derivative, and then the kernel's scratch.
  memory.ensure((3 + traits().scratch_lines) * line);
  T* norms = memory.data();
  const uint8_t varied = 1;
  for (size_t done = 0; done < rows.slots; done += most) {
    const SlotRows<T> part{rows.at(done, 0, 0), std::min(most, rows.slots - done), rows.rows, rows.row_length,
                           rows.slot_length};
    lanes_.squared_norms(part, static_cast<T>(1 / (scale * scale)), norms);
    const T* input = norms;
    const SlotRows<T> results{norms + line, part.slots, 1, signature.row_length(mode), signature.outputs(mode)};
    if (uses_surrogate_) {
      evaluate_surrogate_loss(input, results);
    } else {
      kernel_->evaluate(mode, {part.slots, &input, nullptr, active + done, &varied, results.lines, norms + 3 * line,
                               shared_.data(), &bindings_});
    }
    lanes_.clear_inactive(results, active + done);
    body(part, norms, results);
  }
}

template <class T>
double LaneLoss<T>::total(const SlotRows<T>& rows, const LaneMask* active, double scale, Buffer<T>& memory,
                          T* terms) const {
  double sum = 0;
  evaluate(EvaluationMode::residuals, rows, active, scale, memory,
           [&](const SlotRows<T>& part, T* norms, const SlotRows<T>& rho) {
             // A bounded loss must not hide a residual that is not finite.
             const double plain = lanes_.sum(norms, part.slots, 1);
             sum += std::isfinite(plain) ? lanes_.sum(rho.lines, rho.slots, rho.slot_length) : plain;
             if (terms == nullptr) return;
             const auto factor = static_cast<T>(scale * scale);
             for (size_t slot = 0; slot < part.slots; ++slot, terms += kLanes<T>) {
               const T* line = rho.at(slot, 0, 0);
               const T* squares = norms + slot * kLanes<T>;
               for (size_t lane = 0; lane < kLanes<T>; ++lane)
                 terms[lane] = std::isfinite(squares[lane]) ? factor * line[lane] : squares[lane];
             }
           });
  return scale * scale * sum;
}

template <class T>
void LaneLoss<T>::reweigh(const SlotRows<T>& rows, const LaneMask* active, double scale, Buffer<T>& memory) const {
  evaluate(EvaluationMode::jacobians, rows, active, scale, memory,
           [&](const SlotRows<T>& part, T* roots, const SlotRows<T>& rho) {
             lanes_.square_roots(rho.lines, rho.slots, rho.slot_length, roots);
             lanes_.scale(part, roots);
           });
}

template class LaneLoss<float>;
template class LaneLoss<double>;

}  // namespace lsq
