#include "solve/rounding_probe.hpp"

#include <cmath>
#include <limits>
#include <random>

#include "linear/jacobian_products.hpp"

namespace lsq {

// A set with bounds is left as it is, since a model need not be defined beyond them. So is a constant variable.
template <class T>
void RoundingProbe<T>::shift(const State<T>& state, T sign, State<T>& shifted) {
  constexpr unsigned kMostUnits = 64;
  std::minstd_rand random;  // NOLINT(cert-msc32-c,cert-msc51-cpp): both signs need the same shift
  lanes_.shape(shifted);
  for (size_t set = 0; set < state.values.size(); ++set) {
    const VariableSet& variables = lanes_.problem().variable_sets()[set];
    std::ranges::copy(state.values[set], shifted.values[set].data());
    if (variables.is_bounded()) continue;
    const size_t size = variables.type().size();
    for (size_t index = 0; index < variables.count(); ++index) {
      bool is_constant = true;
      for (size_t c = 0; c < variables.type().tangent_size(); ++c)
        is_constant = is_constant && variables.is_constant(index, c);
      if (is_constant) continue;
      for (T& value : std::span(&shifted.values[set][index * size], size)) {
        if (!std::isnormal(value)) continue;
        const T unit = std::ldexp(std::numeric_limits<T>::epsilon(), std::ilogb(value));
        value += sign * unit * static_cast<T>(1 + random() % kMostUnits);
      }
    }
  }
  lanes_.hoist(shifted);
}

template <class T>
void RoundingProbe<T>::add_chunk(const Chunk& chunk) {
  const LaneLayout<T>& layout = lanes_.structure().layout(chunk.set);
  const size_t slot_length = layout.lines_per_slot(EvaluationMode::jacobians) * kLanes<T>;
  std::array<const T*, 3> rows{};
  for (size_t i = 0; i < rows.size(); ++i) {
    spaces_[i].ensure(chunk.slots.count * slot_length);
    rows[i] = linearizations_[i].rows(chunk.set, chunk.slots, spaces_[i].data(), 0);
  }
  difference_.ensure(slot_length);
  for (size_t slot = chunk.slots.first; slot < chunk.slots.first + chunk.slots.count; ++slot) {
    for (size_t i = 0; i < slot_length; ++i) difference_[i] = (rows[0][i] - rows[1][i]) + (rows[2][i] - rows[1][i]);
    for (size_t k = 0; k < layout.factors().arity(); ++k) {
      if (!layout.varied(k)) continue;
      const size_t first = lanes_.problem().tangent_offsets()[layout.factors().variable_set(k)];
      add_column_squares(layout, slot, k, difference_.data(), &error_squares_[first]);
      add_column_squares(layout, slot, k, rows[1], &column_squares_[first]);
    }
    for (const T*& own : rows) own += slot_length;
  }
}

template <class T>
std::span<const double> RoundingProbe<T>::measure(const State<T>& state) {
  shift(state, 1, above_);
  shift(state, -1, below_);
  const std::array<const State<T>*, 3> states{&above_, &state, &below_};
  for (size_t i = 0; i < states.size(); ++i) {
    linearizations_[i].reset_active_components();
    linearizations_[i].linearize_lanes(*states[i], *states[i]);
  }
  const size_t components = lanes_.problem().tangent_offsets().back();
  error_squares_.assign(components, 0);
  column_squares_.assign(components, 0);
  for (const Chunk& chunk : lanes_.structure().chunks()) add_chunk(chunk);

  // A difference in the first quarter of the digits is no rounding: a derivative jumps at x, as that of abs does.
  const double most_share = std::sqrt(double{std::numeric_limits<T>::epsilon()});
  for (size_t c = 0; c < components; ++c) {
    const bool is_rounding = error_squares_[c] < most_share * column_squares_[c];
    error_squares_[c] = is_rounding ? error_squares_[c] / kVariancesInDifference : 0;
  }
  return {error_squares_.data(), components};
}

template class RoundingProbe<float>;
template class RoundingProbe<double>;

}  // namespace lsq
