// A refinement: keeps eliminated variables from running away. See Evaluator::shorten_steps().
#pragma once

#include "minimize/context.hpp"

namespace lsq {

// For to = from ⊞ step, both evaluated. It goes with inner iterations, as the other way to treat those variables alone.
// Only a few can have run away in a step that `has_gained` as a whole.
inline void guard_step(const Context& context, bool has_gained, const Point& from, Vector& step, const Point& anchor,
                       Iterate& to) {
  const Eliminator* eliminator = context.model.eliminator();
  if (eliminator == nullptr || context.config.inner_iterations == 0) return;
  const ScopedTimer timer(context.timings.evaluation);
  const Suspects suspects = has_gained ? Suspects::far_steps : Suspects::all;
  if (context.evaluator.shorten_steps(suspects, from, step, eliminator->eliminated_sets(), anchor, *to.point))
    to.cost = context.evaluator.cost(*to.point, anchor);
}

}  // namespace lsq
