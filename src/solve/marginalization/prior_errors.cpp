#include "solve/marginalization/prior_errors.hpp"

#include <bit>
#include <cmath>
#include <limits>
#include <random>

namespace lsq {

template <class T>
void PriorErrors<T>::add_prior(const Blanket& blanket, const Prior& prior) {
  if (prior.errors.empty()) return;
  const double* errors = prior.errors.data();
  for (const Member variable : prior.variables) {
    const size_t count = problem_.type_of(variable).tangent_size() * Prior::kErrorSamples;
    if (blanket.column(variable) != kNone) {
      double* out = &samples_[(blanket.column(variable) - blanket.first_leaving()) * Prior::kErrorSamples];
      for (size_t i = 0; i < count; ++i) out[i] += errors[i];
    }
    errors += count;
  }
}

// Cancellation among smaller values stays within the margin of the noise, which saves most windows the probe.
template <class T>
bool PriorErrors<T>::has_large_value(std::span<const Member> variables, const State<T>& state) const {
  return std::ranges::any_of(variables, [&](Member variable) {
    const size_t size = problem_.type_of(variable).size();
    const std::span values(&state.values[variable.set][variable.index * size], size);
    return std::ranges::any_of(values, [](T value) { return std::abs(value) > kNoiseMargin; });
  });
}

template <class T>
void PriorErrors<T>::gather(const Blanket& blanket, std::span<const Member> leaving, const State<T>& state,
                            const double* squares) {
  constexpr double kRoundoff = double{std::numeric_limits<T>::epsilon()} / 2;
  width_ = blanket.column_count() - blanket.first_leaving();
  samples_.assign(width_ * Prior::kErrorSamples, 0);
  for (const size_t index : blanket.absorbed_priors()) add_prior(blanket, problem_.priors()[index]);

  std::span<const double> measured;
  if (has_large_value(blanket.staying(), state)) measured = probe_.measure(state);

  // The signs follow from the numbers. A step that repeats the last one repeats its errors, as rounding does.
  uint64_t seed = 0;
  for (size_t column = 0; column < blanket.column_count(); ++column)
    seed = std::rotl(seed, 1) ^ std::bit_cast<uint64_t>(squares[column]);
  std::minstd_rand random(static_cast<uint32_t>(seed));
  for (const std::span<const Member> variables : {leaving, blanket.staying()}) {
    for (const Member variable : variables) {
      const uint32_t first = blanket.column(variable);
      if (first == kNone || first < blanket.first_leaving()) continue;
      const size_t size = problem_.type_of(variable).tangent_size();
      for (size_t c = 0; c < size; ++c) {
        double square = kRoundoff * kRoundoff * squares[first + c];
        if (!measured.empty()) square += measured[problem_.tangent_offsets()[variable.set] + variable.index * size + c];
        const double error = std::sqrt(square / Prior::kErrorSamples);
        double* out = &samples_[(first + c - blanket.first_leaving()) * Prior::kErrorSamples];
        const auto signs = random();
        for (size_t k = 0; k < Prior::kErrorSamples; ++k) out[k] += ((signs >> k) & 1) != 0 ? error : -error;
      }
    }
  }
}

template <class T>
void PriorErrors<T>::eliminate(const DenseRows<T>& system, size_t rows) {
  constexpr size_t kCount = Prior::kErrorSamples;
  size_t pivot = 0;
  for (size_t row = 0; row < rows; ++row, ++pivot) {
    const T* entries = system.row(row);
    while (entries[pivot] == 0) ++pivot;  // past the columns that took no row
    assert(pivot < width_);
    std::array<double, kCount> multipliers{};
    for (size_t k = 0; k < kCount; ++k) multipliers[k] = samples_[pivot * kCount + k] / entries[pivot];
    for (size_t column = pivot + 1; column < width_; ++column) {
      for (size_t k = 0; k < kCount; ++k) samples_[column * kCount + k] -= multipliers[k] * entries[column];
    }
  }
}

template <class T>
void PriorErrors<T>::write(std::span<const uint32_t> columns, Prior& prior) const {
  make_room(prior.errors, columns.size() * Prior::kErrorSamples);
  prior.errors.clear();
  for (const size_t column : columns) {
    const double* own = samples_.data() + column * Prior::kErrorSamples;
    prior.errors.insert(prior.errors.end(), own, own + Prior::kErrorSamples);
  }
}

template class PriorErrors<float>;
template class PriorErrors<double>;

}  // namespace lsq
