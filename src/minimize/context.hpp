#pragma once

#include "base/scoped_timer.hpp"
#include "linear/linear_model.hpp"
#include "minimize/partition.hpp"

namespace lsq {

// All that the minimizer and its components see of a problem. It lasts for one solve, and so do they.
struct Context {
  Evaluator& evaluator;
  TangentSpace& space;
  LinearModel& model;
  const MinimizerConfig& config;
  Timings& timings;
  Partition parts{evaluator, nullptr};
};

// For the refinements: a second point, which competes with the candidate part by part.
class Challenger {
 public:
  explicit Challenger(const Context& context)
      : context_(context),
        spare_{&context.evaluator.new_point()},
        costs_(context.parts),
        candidate_costs_(context.parts),
        is_better_(context.parts) {}

  Point& point() const { return *spare_.point; }

  // The point was made from `current`.
  Iterate& evaluate(const Iterate& current) {
    const ScopedTimer timer(context_.timings.evaluation);
    spare_.cost = context_.evaluator.cost(*spare_.point, *current.point);
    return spare_;
  }

  // After evaluate(). Returns true if it has given the candidate a better part.
  bool replace_if_better(const Iterate& current, Iterate& candidate) {
    const ScopedTimer timer(context_.timings.evaluation);
    const Partition& parts = context_.parts;
    parts.costs(spare_, costs_);
    parts.costs(candidate, candidate_costs_);
    for (size_t part = 0; part < parts.count(); ++part)
      is_better_[part] = costs_[part] < candidate_costs_[part];  // not for a NaN
    parts.take(spare_, is_better_, *current.point, candidate);
    return std::ranges::count(is_better_, true) > 0;
  }

 private:
  const Context& context_;
  Iterate spare_;
  PerPart<double> costs_, candidate_costs_;
  PerPart<bool> is_better_;
};

}  // namespace lsq
