#include "evaluate/host_parts.hpp"

#include "evaluate/close_values.hpp"
#include "evaluate/host_space.hpp"

namespace lsq {

// Calls body(part, variable set, index among its values) for each value of a live variable.
template <class T>
template <class Body>
void HostParts<T>::for_each_value(const Body& body) const {
  const std::span<const VariableSet> sets = lanes_.problem().variable_sets();
  for (size_t set = 0; set < sets.size(); ++set) {
    const size_t size = sets[set].type().size();
    const std::span<const uint32_t> parts = parts_.of_set(set);
    for (size_t variable = 0; variable < parts.size(); ++variable) {
      if (parts[variable] == kNone) continue;
      for (size_t i = variable * size; i < (variable + 1) * size; ++i) body(parts[variable], set, i);
    }
  }
}

// Calls body(part, index in a step) for each component of a live variable.
template <class T>
template <class Body>
void HostParts<T>::for_each_component(const Body& body) const {
  const Problem& problem = lanes_.problem();
  for (size_t set = 0; set < problem.variable_sets().size(); ++set) {
    const size_t size = problem.variable_sets()[set].type().tangent_size();
    size_t first = problem.tangent_offsets()[set];
    for (const uint32_t part : parts_.of_set(set)) {
      if (part != kNone) {
        for (size_t i = first; i < first + size; ++i) body(part, i);
      }
      first += size;
    }
  }
}

template <class T>
void* HostParts<T>::borrow(size_t bytes) {
  Buffer<std::byte>& buffer = memory_.borrow();
  buffer.ensure(bytes);
  return buffer.data();
}

template <class T>
uint32_t HostParts<T>::part_of_lane(const LaneLayout<T>& layout, size_t lane) const {
  for (size_t k = 0; k < layout.factors().arity(); ++k) {
    const uint32_t part = parts_.of_set(layout.factors().variable_set(k))[layout.variables(k, 0)[lane]];
    if (part != kNone) return part;
  }
  return kNone;
}

template <class T>
void HostParts<T>::costs(const Point& point, std::span<double> costs) {
  const Problem& problem = lanes_.problem();
  const auto& state = unwrap<const State<T>>(point);
  std::ranges::fill(costs, 0.0);
  for (size_t set = 0; set < problem.factor_sets().size(); ++set) {
    const LaneLayout<T>& layout = lanes_.structure().layout(set);
    for (size_t lane = 0; lane < layout.order().size(); ++lane) {
      const uint32_t part = layout.order()[lane] != kNone ? part_of_lane(layout, lane) : kNone;
      if (part != kNone) costs[part] += state.doubled_costs[set][lane] / 2;
    }
  }
  for (size_t i = 0; i < problem.priors().size(); ++i) {
    uint32_t part = kNone;
    for (const Member variable : problem.priors()[i].variables) part = std::min(part, parts_.of(variable));
    if (part != kNone) costs[part] += state.prior_costs[i];
  }
}

template <class T>
void HostParts<T>::find_close(const Point& from, const Point& to, double tolerance, double rounding,
                              std::span<bool> close) {
  const std::span<const VariableSet> sets = lanes_.problem().variable_sets();
  const auto& before = unwrap<const State<T>>(from).values;
  const auto& after = unwrap<const State<T>>(to).values;
  std::ranges::fill(close, true);
  for_each_value([&](uint32_t part, size_t set, size_t i) {
    close[part] = close[part] && is_value_close(sets[set], i, before[set][i], after[set][i], tolerance, rounding);
  });
}

template <class T>
void HostParts<T>::copy(const Point& from, std::span<const bool> which, Point& to) {
  const auto& source = unwrap<const State<T>>(from);
  auto& target = unwrap<State<T>>(to);
  for_each_value([&](uint32_t part, size_t set, size_t i) {
    if (which[part]) target.values[set][i] = source.values[set][i];
  });
  lanes_.hoist(target);
}

template <class T>
void HostParts<T>::dot(const Vector& x, const Vector& y, const Vector* scale, std::span<double> dots) {
  const T* left = numbers_of<T>(x).data();
  const T* right = numbers_of<T>(y).data();
  const T* weights = scale != nullptr ? numbers_of<T>(*scale).data() : nullptr;
  std::ranges::fill(dots, 0.0);
  for_each_component([&](uint32_t part, size_t i) {
    const double weight = weights != nullptr ? weights[i] : 1;
    dots[part] += (weight * left[i]) * (weight * right[i]);
  });
}

template <class T>
void HostParts<T>::scale(std::span<const double> factors, const Vector& x, Vector& out) {
  const T* numbers = numbers_of<T>(x).data();
  T* results = numbers_of<T>(out).data();
  for_each_component([&](uint32_t part, size_t i) {
    results[i] = factors[part] == 0 ? 0 : static_cast<T>(factors[part] * numbers[i]);
  });
}

template <class T>
void HostParts<T>::keep_largest(const Vector& x, Vector& out) {
  constexpr size_t kNoComponent = std::numeric_limits<size_t>::max();
  const T* numbers = numbers_of<T>(x).data();
  largest_.assign(count(), kNoComponent);
  for_each_component([&](uint32_t part, size_t i) {
    const T largest = largest_[part] == kNoComponent ? 0 : std::abs(numbers[largest_[part]]);
    if (std::abs(numbers[i]) > largest) largest_[part] = i;
  });
  Buffer<T>& results = numbers_of<T>(out);
  results.fill(0);
  for (const size_t i : largest_) {
    if (i != kNoComponent) results[i] = numbers[i];
  }
}

template <class T>
void HostParts<T>::spread(std::span<const double> numbers, Vector& out) {
  T* results = numbers_of<T>(out).data();
  for_each_component([&](uint32_t part, size_t i) { results[i] = static_cast<T>(numbers[part]); });
}

template class HostParts<float>;
template class HostParts<double>;

}  // namespace lsq
