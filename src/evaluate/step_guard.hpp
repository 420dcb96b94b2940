// Keeps single variables from running away in a step that is good for the rest.
//
// In the linear model, the step of an eliminated variable minimizes the cost of its own factors, given the steps of all
// others. If those factors really cost less without it, the variable has left the range of the model, as a far point
// does that jumps behind its camera. The total cost may not show that at all, or else it rejects the step of everyone.
#pragma once

#include "evaluate/lane_problem.hpp"

namespace lsq {

template <class T>
class StepGuard {
 public:
  explicit StepGuard(LaneProblem<T>& lanes) : lanes_(lanes) {}

  // See Evaluator::shorten_steps(). The lanes must keep the factors' costs.
  bool shorten(Suspects suspects, size_t set, const State<T>& from, T* step, const State<T>& anchor, State<T>& to);

 private:
  // A variable under test. Its costs are doubled, and lengths are fractions of its step.
  struct Suspect {
    uint32_t variable;
    T cost, best_cost, best_length;
    bool is_searching;
  };

  // A slot with a factor of a suspect.
  struct Slot {
    uint32_t factor_set, argument, slot;
  };

  template <class Body>
  void for_each_argument(const Body& body) const;
  static size_t end_of_run(const LaneLayout<T>& layout, size_t argument, size_t first);
  void sum_rises(const State<T>& from, const State<T>& to);
  double squared_length(const T* step, size_t variable) const;
  double usual_squared_length(const T* step) const;
  void find_suspects(Suspects suspects, const T* step);
  void find_slots();
  bool has_suspect(const Slot& slot) const;
  void drop_idle_slots();
  void save_costs(const State<T>& to);
  void restore_costs(State<T>& to) const;
  void sum_costs(const State<T>& state);
  void evaluate(const State<T>& anchor, State<T>& to);
  void place(uint32_t variable, T length, const State<T>& from, const T* step, State<T>& to);

  LaneProblem<T>& lanes_;
  size_t set_ = 0;
  Buffer<T> rises_;              // per variable: by how much its cost exceeds a clear rise
  Buffer<uint32_t> suspect_of_;  // per variable: an index into `suspects_`, or kNone
  std::vector<Suspect> suspects_;
  std::vector<Slot> slots_, saved_slots_;
  Buffer<T> saved_costs_;  // a line per saved slot
  Buffer<T> shorter_;      // the step of one variable
};

}  // namespace lsq
