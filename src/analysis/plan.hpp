// Chooses how a step is computed: what to eliminate from the type graph, and the rest by estimated time and memory.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "analysis/elimination.hpp"
#include "analysis/plan_choices.hpp"
#include "linalg/cholesky/cholesky.hpp"

namespace lsq {

enum class LinearSolver { cholesky, qr, cg };

struct Plan {
  Elimination elimination;
  LinearSolver solver = LinearSolver::cholesky;

  // Of the normal equations that are formed. It is diagonal where CG knows the system only by its products.
  std::shared_ptr<const BlockPattern> pattern;

  EliminationTree tree;  // for Cholesky and sparse QR
  Factorization factorization = Factorization::supernodal;
  bool dense = false;
  bool nullspace = false;  // else elimination is by the Schur complement
  bool two_stage = false;  // QR of J once, and of [R; √λ D] for each damping

  // For a sliding problem that leaves a small system. That is dense, with a block for every place of the kept sets, so
  // the plan holds while members come and go.
  bool window = false;

  size_t unknowns = 0;
  double seconds = 0;  // per step, as estimated for one thread
  PlanChoices chosen;  // without "auto"; "none" where one does not apply
  std::string reason;
  std::string explanation;  // in lines

  bool is_graph() const { return elimination.sets.empty() && !dense; }
  bool is_implicit() const { return pattern && pattern->form() == Form::diagonal; }
};

Plan make_plan(const Problem& problem, const TypeGraph& graph, const PlanChoices& choices, size_t scalar_bytes);

// Brings the plan of a window up to date. False if it is no such plan, or no longer holds.
bool follow_members(Plan& plan, const Problem& problem, const TypeGraph& graph);

}  // namespace lsq
