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
  for (const Member variable : problem.prior().variables)
    role_of(variable) = role(variable) == Role::outside ? Role::staying : Role::leaving;
  orders_.resize(problem.factor_sets().size());
  for (size_t set = 0; set < orders_.size(); ++set) take_factors(problem, set, lanes);
  number_columns(problem);
}

// Of two landmarks that share a factor, the one whose set has fewer leaving members is no landmark after all.
void Blanket::take_factors(const Problem& problem, size_t set, size_t lanes) {
  const FactorSet& factors = problem.factor_sets()[set];
  LaneOrder& order = orders_[set];
  order.assign(round_up(factors.count(), lanes), kNone);
  size_t taken = 0;
  for (uint32_t factor = 0; factor < factors.count(); ++factor) {
    bool leaves = false;
    for (size_t k = 0; k < factors.arity() && factors.places().is_on(factor); ++k) {
      const Role given = role(factors.member(factor, k));
      leaves |= given == Role::landmark || given == Role::leaving;
    }
    if (!leaves) continue;
    order[taken++] = factor;
    std::optional<Member> landmark;
    for (size_t k = 0; k < factors.arity(); ++k) {
      Member variable = factors.member(factor, k);
      if (!is_varied(problem, factors, k)) continue;
      if (role(variable) == Role::outside) role_of(variable) = Role::staying;
      if (role(variable) != Role::landmark || variable == landmark.value_or(Member{kNone, kNone})) continue;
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
  size_t* end = ends_;
  for (const Role wanted : {Role::landmark, Role::leaving, Role::staying}) {
    for (uint32_t set = 0; set < roles_.size(); ++set) {
      const VariableSet& variables = problem.variable_sets()[set];
      for (uint32_t index = 0; index < variables.count(); ++index) {
        if (roles_[set][index] != wanted || variables.free_components(index) == 0) continue;
        columns_[set][index] = static_cast<uint32_t>(std::exchange(next, next + variables.type().tangent_size()));
        if (wanted == Role::staying) staying_.push_back({set, index});
      }
    }
    *end++ = next;
  }
  if (next >= kNone) fail(Fault::unsupported, "a marginalization has fewer than {} columns", kNone);
}

}  // namespace lsq
