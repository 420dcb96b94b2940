// A refinement for stiff problems, after Chamberlain, Powell, Lemaréchal and Pedersen, "The watchdog technique for
// forcing convergence in algorithms for constrained optimization" (1982).
//
// Factors with huge weights act like curved constraints. A full step along them leaves them to second order, and raises
// the cost, so a method that only goes downhill must crawl. The next steps would come back to the constraints far
// ahead. So after a step has gone uphill, the watchdog takes a few more from there, while the best point stays as it
// is.
//
// They have the same damping for as long as the excess over the best cost falls fast. Where it does not, each step goes
// on along the constraints and leaves them anew. More damping stops that, and still lets it come back to them.
#pragma once

#include "minimize/context.hpp"

namespace lsq {

class Watchdog {
 public:
  explicit Watchdog(const Context& context) : context_(context), lengths_(context.parts), costs_(context.parts) {}

  bool is_away() const { return std::ranges::count(lengths_, 1.0) > 0; }
  bool is_away(size_t part) const { return lengths_[part] != 0; }

  // After each ordinary step. The parts for which it went uphill leave, unless an excursion was lately in vain. What
  // `damping` points to must stay as it is until they are back.
  void watch(const Iterate& current, const Iterate& candidate, std::span<const bool> is_uphill, const Damping& damping);

  double lambda() const { return damping_.lambda; }

  // Takes one step, which replaces the evaluator's linearization. Returns the point reached, or null if there is none.
  Iterate* step(std::span<const double> best_costs);
  bool is_hopeless() const { return is_hopeless_; }

  // The first is for a part that has found a better point.
  void come_back(size_t part) { lengths_[part] = 0; }
  void give_up();

 private:
  static constexpr size_t kFirstPause = 4;  // iterations

  double excess(const Iterate& iterate, std::span<const double> best_costs);

  const Context& context_;
  PerPart<double> lengths_;  // 1 for a part that is away, and else 0
  PerPart<double> costs_;
  Vector *step_ = nullptr, *zero_ = nullptr;
  Iterate away_{}, spare_{};
  Damping damping_{};
  bool has_stiffened_ = false, is_hopeless_ = false;
  size_t steps_ = 0;
  size_t pause_ = 0, next_pause_ = kFirstPause;
};

}  // namespace lsq
