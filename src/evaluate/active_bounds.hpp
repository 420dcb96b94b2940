// The components that lie on a bound, and which of them are pinned there like constant ones.
#pragma once

#include <vector>

#include "evaluate/host_linearization.hpp"

namespace lsq {

template <class T>
class ActiveBounds {
 public:
  ActiveBounds(const Problem& problem, HostLinearization<T>& linearization)
      : problem_(problem), linearization_(linearization) {}

  // Frees all pinned components, and finds those that lie on a bound at `state`.
  void find_contacts(const State<T>& state);
  bool has_contacts() const { return !contacts_.empty(); }

  // See Evaluator::pin(). The caller linearizes again.
  bool pin(const T* direction, double sign);

  // After the problem's members have changed.
  void reset() {
    contacts_.clear();
    linearization_.reset_active_components();
  }

 private:
  struct Contact {
    size_t set, component;  // among all of the set's
    int outward;            // ±1, or 0 where both bounds meet
    bool pinned;
  };

  void find_contacts_of(size_t set, const State<T>& state);

  const Problem& problem_;
  HostLinearization<T>& linearization_;
  std::vector<Contact> contacts_;
};

}  // namespace lsq
