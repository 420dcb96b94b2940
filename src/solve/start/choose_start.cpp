#include "solve/start/choose_start.hpp"

#include <cmath>

#include "solve/start/poor_start.hpp"
#include "solve/start/pose_factors.hpp"

namespace lsq {
namespace {

// Whether factors that may be false tie poses to free variables of another type, such as landmarks. A start that moves
// the poses would leave those behind, and their loss would hide that from the cost.
template <int D>
bool would_strand_variables(const Problem& problem) {
  for (const FactorSet& factors : problem.factor_sets()) {
    if (!may_be_false(factors)) continue;
    bool moves_pose = false, moves_other = false;
    for (size_t argument = 0; argument < factors.arity(); ++argument) {
      if (!is_varied(problem, factors, argument)) continue;
      const std::span<const Part> parts = problem.type_of(factors, argument).parts();
      const bool is_pose = parts.size() == 1 && parts[0].space == (D == 2 ? Space::se2 : Space::se3);
      moves_pose |= is_pose;
      moves_other |= !is_pose;
    }
    if (moves_pose && moves_other) return true;
  }
  return false;
}

bool may_leave_given_values(const Options& options, const Iterate& given) {
  if (options.initialization) return options.initialization == Initialization::chordal;
  return options.max_iterations > 0 && given.cost.value > options.target_cost;
}

// A point behind its camera can have a small residual, so a lower cost is not enough.
bool is_better_start(const Cost& cost, const Cost& given) {
  return cost.value < given.value && cost.degenerate_factors <= given.degenerate_factors;
}

}  // namespace

template <int D>
bool StartChooser::add_chordal_step(const SymbolicAnalysis& analysis, const Options& options, size_t threads) {
  const Problem& problem = analysis.problem();
  const bool is_forced = options.initialization.has_value();
  if (!is_forced && (!is_poor_start<D>(analysis) || would_strand_variables<D>(problem))) return false;
  std::unique_ptr<ChordalStart>& chordal = chordal_[D - 2];
  if (!chordal) chordal = make_chordal_start<D>(analysis, options.target().isa);
  if (!chordal) return false;
  step_.resize(problem.tangent_offsets().back());
  Threads pool(threads);
  return chordal->find_step(is_forced ? ChordalEdges::all : ChordalEdges::trusted, pool, step_);
}

// The start is reached by a step, which the evaluator projects into the bounds, on the CPU and on a device alike.
Iterate StartChooser::choose(const SymbolicAnalysis& analysis, const Options& options, Backend& backend,
                             const Iterate& given, Report& report) {
  if (analysis.problem().is_distributed() || analysis.traits().unknowns == 0) return given;
  if (!may_leave_given_values(options, given)) return given;
  const ScopedTimer timer(report.timings.analysis);
  step_.clear();
  const bool moves_in_plane = add_chordal_step<2>(analysis, options, report.threads);
  const bool moves_in_space = add_chordal_step<3>(analysis, options, report.threads);
  if (!moves_in_plane && !moves_in_space) return given;

  Evaluator& evaluator = backend.evaluator();
  Vector& step = evaluator.space().new_vector();
  backend.write(step_, step);
  Point& point = evaluator.new_point();
  evaluator.retract(*given.point, step, point, {});
  const Cost cost = evaluator.cost(point, point);
  const bool is_taken = options.initialization ? std::isfinite(cost.value) : is_better_start(cost, given.cost);
  if (!is_taken) return given;
  report.initialization = Initialization::chordal;
  return {&point, cost};
}

std::string_view why_no_chordal_start(const Problem& problem) {
  if (problem.is_distributed()) return "the problem is distributed";
  if (!has_edges<2>(problem) && !has_edges<3>(problem))
    return "no se2_between, se3_between or se2_landmark factor pulls on both of its variables";
  return "no pose is free, or the edges give no start with a finite cost";
}

}  // namespace lsq
