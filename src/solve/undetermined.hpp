// Finds the variables that the factors cannot fix, whatever the other variables are: those with fewer residuals than
// free components, and those with a component on which no residual depends. A freedom that variables share, such as the
// gauge of a bundle adjustment, is not among them.
#pragma once

#include "problem/objective.hpp"
#include "problem/type_graph.hpp"
#include "solve/report.hpp"

namespace lsq {

// `last_step` may be null. The objective is linearized at `state` if a closer look is needed.
template <class T>
void report_undetermined(Objective<T>& objective, const TypeGraph& graph, const State<T>& state, const T* last_step,
                         Report& report);

}  // namespace lsq
