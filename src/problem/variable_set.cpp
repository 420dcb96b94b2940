#include "problem/variable_set.hpp"

#include <limits>
#include <tuple>

namespace lsq {

bool VariableSet::set_constant(Range range, Range components, bool constant) {
  const size_t tangent = type_.tangent_size();
  constant_.resize(count_ * tangent);
  size_t changed = 0;
  for (size_t variable = range.first; variable < range.first + range.count; ++variable) {
    for (uint8_t& flag : std::span(constant_).subspan(variable * tangent + components.first, components.count)) {
      changed += (flag != 0) != constant ? 1 : 0;
      flag = constant ? 1 : 0;
    }
  }
  constant_components_ = constant ? constant_components_ + changed : constant_components_ - changed;
  return changed != 0;
}

void VariableSet::set_chart(const Chart& chart) {
  require(constant_components_ == 0 && !is_bounded(),
          "variable set {}: a manifold must be set before any constants, and does not go with bounds", id_);
  type_ = type_.with_chart(chart);
  constant_.clear();
}

template <class S>
void VariableSet::set_bounds(Range range, const S* lower, const S* upper) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  const size_t size = type_.size();
  std::vector<bool> boundable(size);
  for (size_t c = 0; c < type_.tangent_size(); ++c) {
    if (const std::optional<size_t> entry = type_.value_moved_by(c)) boundable[*entry] = true;
  }
  const auto bounds_at = [&](size_t i) {
    return std::pair<double, double>(lower != nullptr ? lower[i] : -kInfinity, upper != nullptr ? upper[i] : kInfinity);
  };
  for (size_t i = 0; i < range.count * size; ++i) {
    const auto [low, high] = bounds_at(i);
    require(low <= high && low < kInfinity && high > -kInfinity,
            "variable set {}, variable {}: entry {} has the bounds {} to {}", id_, range.first + i / size, i % size,
            low, high);
    require(boundable[i % size] || (std::isinf(low) && std::isinf(high)),
            "variable set {}, variable {}: entry {} is not part of a vector, so it cannot be bounded", id_,
            range.first + i / size, i % size);
  }
  upper_.resize(values_.size(), kInfinity);
  lower_.resize(values_.size(), -kInfinity);
  for (size_t i = 0; i < range.count * size; ++i) {
    std::tie(lower_[range.first * size + i], upper_[range.first * size + i]) = bounds_at(i);
  }
}

template void VariableSet::set_bounds(Range, const float*, const float*);
template void VariableSet::set_bounds(Range, const double*, const double*);

void VariableSet::require_within_bounds() const {
  for (size_t i = 0; i < lower_.size(); ++i) {
    require(values_[i] >= lower_[i] && values_[i] <= upper_[i],
            "variable set {}, variable {}: entry {} starts at {}, outside its bounds {} to {}", id_, i / type_.size(),
            i % type_.size(), values_[i], lower_[i], upper_[i]);
  }
}

size_t VariableSet::free_components(size_t variable) const {
  const size_t tangent = type_.tangent_size();
  if (constant_components_ == 0) return tangent;
  const uint8_t* flags = &constant_[variable * tangent];
  return static_cast<size_t>(std::count(flags, flags + tangent, 0));
}

}  // namespace lsq
