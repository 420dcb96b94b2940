#include "solve/marginalization/blanket.hpp"

#include <optional>

#include "problem/type_graph.hpp"

namespace lsq {

void Blanket::find(const Problem& problem, std::span<const Member> leaving, size_t lanes) {
  const std::span<const VariableSet> sets = problem.variable_sets();
  roles_.resize(sets.size());
  columns_.resize(sets.size());
  leaving_counts_.assign(sets.size(), 0);
  for (size_t set = 0; set < sets.size(); ++set) {
    roles_[set].assign(sets[set].count(), Role::outside);
    columns_[set].assign(sets[set].count(), kNone);
  }
  for (const Member variable : leaving) {
    role_of(variable) = Role::landmark;
    ++leaving_counts_[variable.set];
  }
  absorbed_.clear();
  for (size_t index = 0; index < problem.priors().size(); ++index) {
    const auto leaves = [&](Member variable) { return is_leaving(variable); };
    if (std::ranges::any_of(problem.priors()[index].variables, leaves)) absorb(problem, index);
  }
  orders_.resize(problem.factor_sets().size());
  for (size_t set = 0; set < orders_.size(); ++set) take_factors(problem, set, lanes);
  absorb_nested_priors(problem);
  number_columns(problem);
}

void Blanket::absorb(const Problem& problem, size_t index) {
  absorbed_.insert(std::ranges::upper_bound(absorbed_, index), index);
  for (const Member variable : problem.priors()[index].variables)
    role_of(variable) = is_leaving(variable) ? Role::leaving : Role::staying;
}

// First at most one prior that has all staying variables, and so adds to them, and then those that lie within them.
void Blanket::absorb_nested_priors(const Problem& problem) {
  const std::span<const Prior> priors = problem.priors();
  if (absorbed_.size() == priors.size()) return;
  const auto is_absorbed = [&](size_t index) { return std::ranges::binary_search(absorbed_, index); };
  const auto is_free = [&](Member variable) {
    return problem.variable_sets()[variable.set].free_components(variable.index) > 0;
  };
  const auto stays = [&](Member variable) { return role(variable) == Role::staying && is_free(variable); };
  ptrdiff_t staying = 0;
  for (uint32_t set = 0; set < roles_.size(); ++set) {
    for (uint32_t index = 0; index < roles_[set].size(); ++index) staying += stays({set, index}) ? 1 : 0;
  }
  if (staying == 0) return;
  for (size_t index = 0; index < priors.size(); ++index) {
    if (is_absorbed(index) || std::ranges::count_if(priors[index].variables, stays) < staying) continue;
    absorb(problem, index);
    break;
  }
  for (size_t index = 0; index < priors.size(); ++index) {
    if (!is_absorbed(index) && std::ranges::all_of(priors[index].variables, stays)) absorb(problem, index);
  }
}

// Of two landmarks that share a factor, the one whose set has fewer leaving members is no landmark after all.
void Blanket::take_factors(const Problem& problem, size_t set, size_t lanes) {
  const FactorSet& factors = problem.factor_sets()[set];
  LaneOrder& order = orders_[set];
  order.assign(round_up(factors.count(), lanes), kNone);
  size_t taken = 0;
  for (uint32_t factor = 0; factor < factors.count(); ++factor) {
    if (!factors.places().is_on(factor)) continue;
    bool leaves = false;
    for (size_t k = 0; k < factors.arity(); ++k) leaves |= is_leaving(factors.member(factor, k));
    if (!leaves) continue;
    order[taken++] = factor;
    std::optional<Member> landmark;
    for (size_t k = 0; k < factors.arity(); ++k) {
      Member variable = factors.member(factor, k);
      if (!is_varied(problem, factors, k)) continue;
      if (role(variable) == Role::outside) role_of(variable) = Role::staying;
      if (role(variable) != Role::landmark || landmark == variable) continue;
      if (!landmark) {
        landmark = variable;
        continue;
      }
      if (leaving_counts_[variable.set] > leaving_counts_[landmark->set]) std::swap(variable, *landmark);
      role_of(variable) = Role::leaving;
    }
  }
  order.resize(round_up(taken, lanes));
}

void Blanket::number_columns(const Problem& problem) {
  staying_.clear();
  size_t next = 0;
  for (const Role wanted : {Role::landmark, Role::leaving, Role::staying}) {
    for (uint32_t set = 0; set < roles_.size(); ++set) {
      const VariableSet& variables = problem.variable_sets()[set];
      for (uint32_t index = 0; index < variables.count(); ++index) {
        if (roles_[set][index] != wanted || variables.free_components(index) == 0) continue;
        columns_[set][index] = static_cast<uint32_t>(next);
        next += variables.type().tangent_size();
        if (wanted == Role::staying) staying_.push_back({set, index});
      }
    }
    ends_[static_cast<size_t>(wanted) - static_cast<size_t>(Role::landmark)] = next;
  }
  if (next >= kNone) fail(Fault::unsupported, "a marginalization has fewer than {} columns", kNone);
}

}  // namespace lsq
