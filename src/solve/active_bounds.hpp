// Bounds by an active set. A component that lies on a bound is pinned, like a constant one, if the gradient or then the
// step pushes it outwards. Every trial point is projected into the box, so a value lands on its bound exactly.
#pragma once

#include <vector>

#include "evaluate/host_evaluator.hpp"

namespace lsq {

template <class T>
class ActiveBounds {
 public:
  explicit ActiveBounds(HostEvaluator<T>& evaluator) : evaluator_(evaluator) {}
  ~ActiveBounds() { release(); }
  ActiveBounds(const ActiveBounds&) = delete;
  ActiveBounds& operator=(const ActiveBounds&) = delete;

  // Linearizes the objective at a new point, with the components pinned that descent would take out of the box.
  void linearize(const State<T>& state);

  // Pins those that `step` would take out. True if there were any, and the linearization has thus changed.
  bool pin_against(const State<T>& state, const T* step);

  void release();

 private:
  struct Contact {
    size_t set, component;  // among all of the set's
    T outward;              // ±1, or 0 where both bounds meet
    bool pinned;
  };

  void find_contacts(const State<T>& state);
  template <class S>
  bool pin(const State<T>& state, const S* direction, S sign);

  HostEvaluator<T>& evaluator_;
  std::vector<Contact> contacts_;
};

}  // namespace lsq
