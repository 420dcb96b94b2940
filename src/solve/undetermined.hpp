// Finds the variables that the factors cannot fix, whatever the other variables are: those with fewer residuals than
// free components, and those with a component on which no residual depends. A freedom that variables share, such as the
// gauge of a bundle adjustment, is not among them.
#pragma once

#include "minimize/minimize.hpp"
#include "solve/backend.hpp"

namespace lsq {

// At the end of a solve. Collective.
void report_undetermined(const SymbolicAnalysis& analysis, Backend& backend, const Minimum& minimum, Report& report);

}  // namespace lsq
