#include "step/plan.hpp"

namespace lsq {
namespace {

// Up to here QR costs little more than Cholesky, and does not square the condition number.
constexpr size_t kQrUnknowns = 32;
constexpr size_t kQrEntries = size_t{1} << 22;

// Of the sets whose block of JᵀJ is block diagonal, the one that leaves the smallest system.
std::optional<size_t> schur_candidate(const TypeGraph& graph) {
  std::optional<size_t> best;
  for (size_t set = 0; set < graph.size(); ++set) {
    if (!graph[set].self_edge && graph[set].unknowns > (best ? graph[*best].unknowns : 0)) best = set;
  }
  return best;
}

}  // namespace

Plan make_plan(const Problem& problem, const TypeGraph& graph, std::string_view eliminate, std::string_view solver) {
  Plan plan;
  for (const TypeNode& node : graph) plan.unknowns += node.unknowns;
  plan.reduced_unknowns = plan.unknowns;
  if (plan.unknowns == 0) {
    plan.reason = "no factor depends on a free variable";
    return plan;
  }
  const std::optional<size_t> candidate = schur_candidate(graph);
  if (eliminate == "schur" && solver == "qr") {
    fail(Fault::unsupported, "eliminate=schur leaves normal equations, which solver=qr cannot use; choose cholesky");
  }
  if (eliminate == "schur" && !candidate) {
    fail(Fault::unsupported, "eliminate=schur needs a set of free variables in which no two share a factor");
  }
  const bool small = plan.unknowns <= kQrUnknowns && plan.unknowns * problem.residual_offsets().back() <= kQrEntries;
  if (solver == "qr" || (solver == "auto" && eliminate != "schur" && small)) {
    plan.solver = LinearSolver::qr;
    plan.reason = solver == "qr" ? "QR was asked for"
                                 : fmt::format("{} unknowns are few enough for QR, the most accurate", plan.unknowns);
  } else if (eliminate == "schur" || (eliminate == "auto" && candidate && graph[*candidate].live_variables > 1)) {
    plan.eliminated = candidate;
    plan.reduced_unknowns -= graph[*candidate].unknowns;
    plan.reason =
        fmt::format("no two variables of set {} share a factor, and eliminating them leaves {} of {} unknowns",
                    *candidate, plan.reduced_unknowns, plan.unknowns);
  } else {
    plan.reason = eliminate == "none" ? "elimination was switched off" : "no set is worth eliminating";
  }
  return plan;
}

}  // namespace lsq
