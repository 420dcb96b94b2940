#include "problem/problem.hpp"

namespace lsq {

const VariableSet& Problem::variables(int64_t id) const {
  return variable_sets_[checked_id("variable", id, variable_sets_.size())];
}

const FactorSet& Problem::factors(int64_t id) const {
  return factor_sets_[checked_id("factor", id, factor_sets_.size())];
}

Member Problem::member(int64_t set, int64_t index) const {
  const Places& places = variables(set).places();
  return {static_cast<uint32_t>(set),
          static_cast<uint32_t>(checked_member("variable", static_cast<size_t>(set), places, index))};
}

VariableSet& Problem::edit_values(int64_t id) {
  return variable_sets_[checked_id("variable", id, variable_sets_.size())];
}

FactorSet& Problem::edit_data(int64_t id) {
  FactorSet& factors = factor_sets_[checked_id("factor", id, factor_sets_.size())];
  ++data_version_;
  return factors;
}

VariableSet& Problem::reshape_variables(int64_t id) {
  VariableSet& variables = edit_values(id);
  note_new_shape();
  return variables;
}

void Problem::set_custom_retraction(int64_t id, const CustomRetraction& retraction) {
  require(std::ranges::count(prior_.variables, id, &Member::set) == 0,
          "variable set {}: a manifold cannot be set while the prior covers some of its variables", id);
  edit_values(id).set_custom_retraction(retraction);
  note_new_shape();
}

void Problem::hold(int64_t factors, int64_t argument, bool held) {
  FactorSet& set = edit_data(factors);
  require(argument >= 0 && static_cast<size_t>(argument) < set.arity(), "factor set {} has no argument {}", factors,
          argument);
  if (set.is_held(static_cast<size_t>(argument)) != held) note_new_shape();
  set.hold(static_cast<size_t>(argument), held);
}

void Problem::set_constant(int64_t id, Range range, Range components, bool constant) {
  if (edit_values(id).set_constant(range, components, constant)) ++structure_version_;
}

void Problem::remove_factors(int64_t id, std::span<const int32_t> indices) {
  FactorSet& factors = edit_data(id);
  for (const int32_t index : indices) checked_member("factor", static_cast<size_t>(id), factors.places(), index);
  if (indices.empty()) return;
  factors.reserve(0);
  for (const int32_t index : indices) factors.remove(static_cast<size_t>(index));
  note_new_members();
}

void Problem::remove_variables(std::span<const Member> variables, Prior* replacement) {
  if (variables.empty()) return;
  for (const Member variable : variables) {
    require(replacement != nullptr || std::ranges::count(prior_.variables, variable) == 0,
            "variable set {}, variable {} is under the prior; marginalize it, or clear the prior first", variable.set,
            variable.index);
    variable_sets_[variable.set].reserve(0);
  }
  for (FactorSet& factors : factor_sets_) factors.reserve(0);

  for (const Member variable : variables) variable_sets_[variable.set].remove(variable.index);
  for (FactorSet& factors : factor_sets_) {
    for (size_t k = 0; k < factors.arity(); ++k) {
      const Places& places = variable_sets_[factors.variable_set(k)].places();
      for (size_t factor = 0; places.live() < places.count() && factor < factors.count(); ++factor) {
        if (factors.places().is_live(factor) && !places.is_live(factors.variable(factor, k))) factors.remove(factor);
      }
    }
  }
  if (replacement != nullptr) swap_prior(*replacement);
  note_new_members();
}

void Problem::swap_prior(Prior& prior) noexcept {
  std::swap(prior_, prior);
  ++prior_version_;
  if (prior_.variables != prior.variables || prior_.residuals() != prior.residuals()) note_new_structure();
  if (prior_.is_hessian() != prior.is_hessian()) note_new_shape();
}

void Problem::distribute(std::shared_ptr<Ranks> ranks, std::span<const int32_t> local) {
  std::vector<size_t> sets;
  for (const int32_t id : local) sets.push_back(checked_id("variable", id, variable_sets_.size()));
  std::ranges::sort(sets);
  if (const auto twin = std::ranges::adjacent_find(sets); twin != sets.end())
    fail(Fault::argument, "variable set {} is named twice", *twin);
  ranks_ = std::move(ranks);
  local_sets_ = ranks_ ? std::move(sets) : std::vector<size_t>();
  note_new_shape();
}

Ranks& Problem::ranks() const {
  static Ranks alone;  // which never changes
  return ranks_ ? *ranks_ : alone;
}

void Problem::sum_replicated(std::span<double> components) const {
  for (size_t set = 0; set < variable_sets_.size(); ++set) {
    if (is_replicated(set))
      ranks_->sum(components.data() + tangent_offsets_[set], tangent_offsets_[set + 1] - tangent_offsets_[set]);
  }
}

bool Problem::has_moving_holds() const {
  for (const FactorSet& factors : factor_sets_) {
    for (size_t k = 0; k < factors.arity(); ++k) {
      if (factors.is_held(k) && !variable_sets_[factors.variable_set(k)].all_constant()) return true;
    }
  }
  return false;
}

void Problem::require_room_for_factors(size_t added) const {
  size_t total = added;
  for (const FactorSet& factors : factor_sets_) total += factors.count();
  require(total <= kMaxMembers, "a problem holds at most {} factors; these would make {}", kMaxMembers, total);
}

FactorSet Problem::make_factors(std::shared_ptr<const Model> model, std::span<const int32_t> sets, size_t count,
                                const int32_t* indices) const {
  require_room_for_factors(count);
  std::vector<size_t> ids;
  ids.reserve(sets.size());
  for (const int32_t id : sets) ids.push_back(checked_id("variable", id, variable_sets_.size()));
  return {factor_sets_.size(), std::move(model), std::move(ids), variable_sets_, count, indices};
}

void Problem::note_new_structure() noexcept {
  ++structure_version_;
  tangent_offsets_.resize(1);
  for (const VariableSet& set : variable_sets_)
    tangent_offsets_.push_back(tangent_offsets_.back() + set.count() * set.type().tangent_size());
  residual_offsets_.resize(1);
  for (const FactorSet& set : factor_sets_)
    residual_offsets_.push_back(residual_offsets_.back() + set.count() * set.signature().residual_size);
  residual_offsets_.push_back(residual_offsets_.back() + prior_.residuals());
}

void Problem::note_new_shape() noexcept {
  ++shape_version_;
  note_new_structure();
}

void Problem::note_new_members() noexcept {
  sliding_ = true;
  note_new_structure();
}

}  // namespace lsq
