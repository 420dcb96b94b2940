// Finds the variables that the factors cannot fix, whatever the other variables are: those with fewer residuals than
// free components, and those with a component on which no residual depends. A freedom that variables share, such as the
// gauge of a bundle adjustment, is not among them.
#pragma once

#include "problem/type_graph.hpp"
#include "solve/report.hpp"

namespace lsq {

// `column_squares` has the squared norm of each column of J, or is empty if none is to be looked at.
void report_undetermined(const Problem& problem, const TypeGraph& graph, std::span<const double> column_squares,
                         Report& report);

}  // namespace lsq
