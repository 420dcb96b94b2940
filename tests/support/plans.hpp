// Every way in which a step can be solved.
#pragma once

#include "support/testing.hpp"

namespace lsq::testing {

inline constexpr size_t kPlansWithoutElimination = 9;  // which come first

inline std::vector<Settings> every_plan() {
  std::vector<Settings> plans = {{}, {{"solver", "qr"}, {"factorization", "dense"}}};
  for (const char* eliminate : {"none", "schur", "nullspace"}) {
    for (const char* method : {"lm", "more"}) {
      plans.push_back({{"eliminate", eliminate},
                       {"solver", eliminate == std::string("schur") ? "cholesky" : "qr"},
                       {"method", method}});
    }
    for (const char* kind : {"dense", "simplicial", "supernodal"})
      plans.push_back({{"eliminate", eliminate}, {"factorization", kind}});
    for (const char* system : {"explicit", "implicit"}) {
      plans.push_back({{"eliminate", eliminate}, {"solver", "cg"}, {"system", system}, {"cg_tolerance", "0"}});
    }
  }
  return plans;
}

inline bool has_set_to_eliminate(const TestProblem& problem) {
  const auto probe = make_options({{"eliminate", "schur"}, {"max_iterations", "0"}});
  return lsq_problem_solve(problem.get(), probe.get(), nullptr) == LSQ_OK;
}

}  // namespace lsq::testing
