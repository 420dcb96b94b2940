#include "solve/active_bounds.hpp"

namespace lsq {

template <class T>
void ActiveBounds<T>::release() {
  for (const Contact& contact : contacts_) evaluator_.set_free(contact.set, contact.component, true);
  contacts_.clear();
}

template <class T>
void ActiveBounds<T>::find_contacts(const State<T>& state) {
  const std::span<const VariableSet> sets = evaluator_.problem().variable_sets();
  for (size_t set = 0; set < sets.size(); ++set) {
    const Manifold& type = sets[set].type();
    for (size_t c = 0; sets[set].is_bounded() && c < type.tangent_size(); ++c) {
      const std::optional<size_t> entry = type.additive_coordinate(c);
      for (size_t variable = 0; entry && variable < sets[set].count(); ++variable) {
        const size_t i = variable * type.size() + *entry;
        const bool low = state.values[set][i] <= static_cast<T>(sets[set].lower()[i]);
        const bool high = state.values[set][i] >= static_cast<T>(sets[set].upper()[i]);
        if ((!low && !high) || sets[set].is_constant(variable, c)) continue;
        contacts_.push_back({set, variable * type.tangent_size() + c, static_cast<T>(int{high} - int{low}), false});
      }
    }
  }
}

template <class T>
template <class S>
bool ActiveBounds<T>::pin(const State<T>& state, const S* direction, S sign) {
  bool changed = false;
  for (Contact& contact : contacts_) {
    const S push = sign * direction[evaluator_.tangent_offsets()[contact.set] + contact.component];
    if (contact.pinned || (contact.outward != 0 && !(push * contact.outward > 0))) continue;
    evaluator_.set_free(contact.set, contact.component, false);
    changed = contact.pinned = true;
  }
  if (changed) evaluator_.linearize(state);
  return changed;
}

template <class T>
void ActiveBounds<T>::linearize(const State<T>& state) {
  release();
  find_contacts(state);
  evaluator_.linearize(state);
  if (!evaluator_.problem().ranks().any(!contacts_.empty())) return;
  std::vector<double> gradient = evaluator_.gradient();
  evaluator_.problem().sum_replicated(gradient);
  pin(state, gradient.data(), -1.0);
}

template <class T>
bool ActiveBounds<T>::pin_against(const State<T>& state, const T* step) {
  return pin(state, step, T{1});
}

template class ActiveBounds<float>;
template class ActiveBounds<double>;

}  // namespace lsq
