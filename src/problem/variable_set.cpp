#include "problem/variable_set.hpp"

#include <limits>
#include <tuple>

namespace lsq {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

}  // namespace

void VariableSet::reserve(size_t added) {
  const size_t total = places_.count_after(added);
  require(total <= kMaxMembers, "variable set {}: a set holds at most {} variables, not {}", id_, kMaxMembers, total);
  places_.reserve(added);
  values_.reserve(total * type_.size());
  if (!constant_.empty()) make_room(constant_, total * type_.tangent_size());
  if (!is_bounded()) return;
  make_room(lower_, total * type_.size());
  make_room(upper_, total * type_.size());
}

// A vacant place is free and has no bounds.
size_t VariableSet::take_place() {
  const size_t index = places_.take();
  values_.resize(count() * type_.size());
  if (!constant_.empty()) constant_.resize(count() * type_.tangent_size());
  if (is_bounded()) {
    lower_.resize(values_.size(), -kInfinity);
    upper_.resize(values_.size(), kInfinity);
  }
  return index;
}

void VariableSet::remove(size_t variable) {
  if (!constant_.empty()) set_constant({variable, 1}, {0, type_.tangent_size()}, false);
  if (is_bounded()) {
    std::fill_n(&lower_[variable * type_.size()], type_.size(), -kInfinity);
    std::fill_n(&upper_[variable * type_.size()], type_.size(), kInfinity);
  }
  places_.remove(variable);
}

bool VariableSet::set_constant(Range range, Range components, bool constant) {
  const size_t tangent = type_.tangent_size();
  constant_.resize(count() * tangent);
  size_t changed = 0;
  for (size_t variable = range.first; variable < range.first + range.count; ++variable) {
    if (!places_.is_live(variable)) continue;
    for (uint8_t& flag : std::span(constant_).subspan(variable * tangent + components.first, components.count)) {
      changed += (flag != 0) != constant ? 1 : 0;
      flag = constant ? 1 : 0;
    }
  }
  constant_components_ = constant ? constant_components_ + changed : constant_components_ - changed;
  return changed != 0;
}

void VariableSet::set_custom_retraction(const CustomRetraction& retraction) {
  require(constant_components_ == 0 && !is_bounded(),
          "variable set {}: a manifold must be set before any constants, and does not go with bounds", id_);
  type_ = type_.with_custom_retraction(retraction);
  constant_.clear();
}

template <class S>
void VariableSet::set_bounds(Range range, const S* lower, const S* upper) {
  const size_t size = type_.size();
  std::vector<bool> boundable(size);
  for (size_t c = 0; c < type_.tangent_size(); ++c) {
    if (const std::optional<size_t> entry = type_.additive_coordinate(c)) boundable[*entry] = true;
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
    if (!places_.is_live(range.first + i / size)) continue;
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
