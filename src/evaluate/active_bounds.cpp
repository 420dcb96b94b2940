#include "evaluate/active_bounds.hpp"

namespace lsq {

template <class T>
void ActiveBounds<T>::find_contacts(const State<T>& state) {
  for (const Contact& contact : contacts_) linearization_.set_active(contact.set, contact.component, true);
  contacts_.clear();
  for (size_t set = 0; set < problem_.variable_sets().size(); ++set) {
    if (problem_.variable_sets()[set].is_bounded()) find_contacts_of(set, state);
  }
}

// Every candidate is projected into the box, so a value lands on its bound exactly.
template <class T>
void ActiveBounds<T>::find_contacts_of(size_t set, const State<T>& state) {
  const VariableSet& variables = problem_.variable_sets()[set];
  const Manifold& type = variables.type();
  if (variables.all_constant()) return;
  for (size_t c = 0; c < type.tangent_size(); ++c) {
    const std::optional<size_t> coordinate = type.additive_coordinate(c);
    if (!coordinate) continue;
    for (size_t variable = 0; variable < variables.count(); ++variable) {
      const size_t i = variable * type.size() + *coordinate;
      const bool low = state.values[set][i] <= static_cast<T>(variables.lower()[i]);
      const bool high = state.values[set][i] >= static_cast<T>(variables.upper()[i]);
      if ((!low && !high) || variables.is_constant(variable, c)) continue;
      contacts_.push_back({set, variable * type.tangent_size() + c, int{high} - int{low}, false});
    }
  }
}

template <class T>
bool ActiveBounds<T>::pin(const T* direction, double sign) {
  bool changed = false;
  for (Contact& contact : contacts_) {
    if (contact.pinned) continue;
    const double push = sign * direction[problem_.tangent_offsets()[contact.set] + contact.component];
    const bool leaves = contact.outward == 0 || push * contact.outward > 0;
    if (!leaves) continue;
    linearization_.set_active(contact.set, contact.component, false);
    contact.pinned = true;
    changed = true;
  }
  return changed;
}

template class ActiveBounds<float>;
template class ActiveBounds<double>;

}  // namespace lsq
