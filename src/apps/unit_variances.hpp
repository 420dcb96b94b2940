#pragma once

#include <cstddef>
#include <vector>

namespace lsq {

struct UnitVariances {
  std::vector<double> variances;  // infinite for each column that is part of a dependence
  size_t rank = 0;
};

// The diagonal of (JᵀJ)⁻¹ for a dense row-major J, without forming JᵀJ. Rank decisions ignore the columns' units.
UnitVariances unit_variances(const std::vector<double>& jacobian, size_t columns);

}  // namespace lsq
