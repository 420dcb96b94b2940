#pragma once

#include <string>

namespace lsq {

// The options that shape a plan, by their names in docs/options.md.
struct PlanChoices {
  std::string eliminate, solver, system, factorization, ordering, preconditioner, method;

  bool operator==(const PlanChoices&) const = default;
};

}  // namespace lsq
