// Chooses how a step is computed, from the type graph.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "problem/type_graph.hpp"

namespace lsq {

enum class LinearSolver { cholesky, qr };

struct Plan {
  std::optional<size_t> eliminated;  // the variable set that a Schur complement removes
  LinearSolver solver = LinearSolver::cholesky;
  size_t unknowns = 0;
  size_t reduced_unknowns = 0;  // those that are left to the solver
  std::string reason;

  std::string_view eliminate_name() const { return eliminated ? "schur" : "none"; }
  std::string_view solver_name() const { return solver == LinearSolver::qr ? "qr" : "cholesky"; }
};

// `eliminate` and `solver` are the values of the options of those names.
Plan make_plan(const Problem& problem, const TypeGraph& graph, std::string_view eliminate, std::string_view solver);

}  // namespace lsq
