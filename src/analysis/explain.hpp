// An analysis in words, for the report.
#pragma once

#include <string>

#include "analysis/symbolic_analysis.hpp"

namespace lsq {

// Such as "schur+cholesky".
std::string plan_name(const LinearConfig& config);

// Why the plan was chosen, in a sentence.
std::string plan_reason(const SymbolicAnalysis& analysis);

// In lines: the structure, and each plan that was weighed with its estimated time and memory.
std::string explain(const SymbolicAnalysis& analysis);

}  // namespace lsq
