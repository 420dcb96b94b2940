// What the planner is asked for. It chooses whatever is left empty.
#pragma once

#include "analysis/solver_config.hpp"

namespace lsq {

struct PlanRequest {
  std::optional<EliminationMethod> elimination;
  std::optional<LinearSolver> solver;
  std::optional<SystemForm> system;
  std::optional<FactorForm> factorization;
  std::optional<Ordering> ordering;
  Preconditioner preconditioner = Preconditioner::block_jacobi;

  EliminationMethod preferred_elimination = EliminationMethod::schur;  // where the planner chooses to eliminate
  bool many_dampings = false;  // whether the strategy solves each linearization for several dampings
  bool may_fall_back_to_qr = false;
  size_t scalar_bytes = sizeof(double);

  bool forces_elimination() const { return elimination && *elimination != EliminationMethod::none; }
  bool operator==(const PlanRequest&) const = default;
};

}  // namespace lsq
