#include "solve/start/pose_nodes.hpp"

#include "solve/start/pose_factors.hpp"

namespace lsq {
namespace {

template <int D>
std::vector<PoseNodes::LinkSet> find_link_sets(const Problem& problem) {
  using Kind = PoseNodes::LinkSet::Kind;
  std::vector<PoseNodes::LinkSet> sets;
  size_t links = 0;
  for (size_t set = 0; set < problem.factor_sets().size(); ++set) {
    const FactorSet& factors = problem.factor_sets()[set];
    if (is_between<D>(factors)) {
      sets.push_back({Kind::between, set, links});
    } else if (is_sighting<D>(factors)) {
      sets.push_back({Kind::sighting, set, links});
    } else if (is_pose_prior<D>(factors)) {
      sets.push_back({Kind::prior, set, links});
    } else {
      continue;
    }
    links += factors.count();
  }
  return sets;
}

// A caller's manifold is not the plane, so its variables keep their values.
void number_nodes(const SymbolicAnalysis& analysis, PoseNodes& nodes) {
  std::vector<Member> held;
  for (uint32_t set = 0; set < nodes.of_set.size(); ++set) {
    const VariableSet& variables = analysis.problem().variable_sets()[set];
    for (uint32_t index = 0; index < nodes.of_set[set].size(); ++index) {
      if (!variables.places().is_live(index)) continue;
      const bool is_free = analysis.graph()[set].is_live(index) && !variables.type().has_custom_retraction();
      (is_free ? nodes.members : held).push_back({set, index});
    }
  }
  nodes.free_nodes = nodes.members.size();
  nodes.members.insert(nodes.members.end(), held.begin(), held.end());
  for (uint32_t node = 0; node < nodes.members.size(); ++node)
    nodes.of_set[nodes.members[node].set][nodes.members[node].index] = node;
}

bool are_factored_blocks(const SymbolicAnalysis& analysis, const PoseNodes& nodes) {
  const SymbolicSystem& system = analysis.system();
  const bool is_factored = analysis.config().solver != LinearSolver::cg && system.pattern != nullptr;
  if (!is_factored || system.tree.count() != nodes.free_nodes) return false;
  for (uint32_t node = 0; node < nodes.free_nodes; ++node) {
    const Member variable = nodes.members[node];
    if (analysis.columns().of_set(variable.set).empty() || analysis.columns().of(variable) != node) return false;
  }
  return true;
}

void add_links(const FactorSet& factors, PoseNodes& nodes) {
  for (size_t factor = 0; factor < factors.count(); ++factor) {
    LinkEnds ends{nodes.world(), nodes.world()};
    if (factors.places().is_live(factor)) {
      if (factors.arity() == 2) ends.from = nodes.of(factors.member(factor, 0));
      ends.to = nodes.of(factors.member(factor, factors.arity() - 1));
    }
    nodes.links.push_back(ends);
  }
}

}  // namespace

template <int D>
PoseNodes find_pose_nodes(const SymbolicAnalysis& analysis) {
  const Problem& problem = analysis.problem();
  PoseNodes nodes;
  nodes.link_sets = find_link_sets<D>(problem);
  nodes.of_set.resize(problem.variable_sets().size());
  for (const PoseNodes::LinkSet& links : nodes.link_sets) {
    const FactorSet& factors = problem.factor_sets()[links.factor_set];
    for (size_t argument = 0; argument < factors.arity(); ++argument) {
      const size_t set = factors.variable_set(argument);
      nodes.of_set[set].resize(problem.variable_sets()[set].count(), kNone);
    }
  }
  number_nodes(analysis, nodes);
  if (are_factored_blocks(analysis, nodes)) nodes.system = &analysis.system();
  if (!nodes.link_sets.empty()) {
    const PoseNodes::LinkSet& last = nodes.link_sets.back();
    nodes.links.reserve(last.first_link + problem.factor_sets()[last.factor_set].count());
  }
  for (const PoseNodes::LinkSet& links : nodes.link_sets) add_links(problem.factor_sets()[links.factor_set], nodes);
  return nodes;
}

template PoseNodes find_pose_nodes<2>(const SymbolicAnalysis&);
template PoseNodes find_pose_nodes<3>(const SymbolicAnalysis&);

}  // namespace lsq
