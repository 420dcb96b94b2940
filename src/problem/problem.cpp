#include "problem/problem.hpp"

#include <cassert>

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

void Problem::set_model(int64_t factors, std::shared_ptr<const Model> model, const double* data) {
  edit_data(factors).set_model(std::move(model), variable_sets_, data);
  note_new_shape();
}

void Problem::set_custom_retraction(int64_t id, const CustomRetraction& retraction) {
  for (const Prior& prior : priors()) {
    require(std::ranges::count(prior.variables, id, &Member::set) == 0,
            "variable set {}: a manifold cannot be set while the prior covers some of its variables", id);
  }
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

// Afterwards finish_removal() cannot fail.
void Problem::prepare_removal(std::span<const Member> variables) {
  for (const Member variable : variables) variable_sets_[variable.set].reserve(0);
  for (FactorSet& factors : factor_sets_) factors.reserve(0);
}

void Problem::finish_removal(std::span<const Member> variables) noexcept {
  for (const Member variable : variables) variable_sets_[variable.set].remove(variable.index);
  for (FactorSet& factors : factor_sets_) {
    for (size_t k = 0; k < factors.arity(); ++k) {
      const Places& places = variable_sets_[factors.variable_set(k)].places();
      if (places.live() == places.count()) continue;
      for (size_t factor = 0; factor < factors.count(); ++factor) {
        if (factors.places().is_live(factor) && !places.is_live(factors.variable(factor, k))) factors.remove(factor);
      }
    }
  }
  note_new_members();
}

void Problem::remove_variables(std::span<const Member> variables) {
  if (variables.empty()) return;
  for (const Member variable : variables) {
    for (const Prior& prior : priors()) {
      require(std::ranges::count(prior.variables, variable) == 0,
              "variable set {}, variable {} is under the prior; marginalize it, or clear the prior first", variable.set,
              variable.index);
    }
  }
  prepare_removal(variables);
  finish_removal(variables);
}

void Problem::replace_variables(std::span<const Member> variables, std::span<const size_t> absorbed,
                                Prior& replacement) {
  assert(std::ranges::is_sorted(absorbed));
  prepare_removal(variables);
  if (absorbed.empty() && priors_.size() == prior_count_) priors_.emplace_back();

  const bool were_hessian = has_hessian_priors();
  for (size_t i = absorbed.size(); i-- > 0;) {
    --prior_count_;
    if (absorbed[i] != prior_count_) std::swap(priors_[absorbed[i]], priors_[prior_count_]);
  }
  if (!replacement.empty()) {
    replacement.serial = ++prior_serial_;
    std::swap(priors_[prior_count_], replacement);
    ++prior_count_;
  }
  note_new_priors(were_hessian);
  finish_removal(variables);
}

void Problem::replace_variables(std::span<const Member> variables, std::vector<Prior> priors) {
  prepare_removal(variables);
  const bool were_hessian = has_hessian_priors();
  for (Prior& prior : priors) prior.serial = ++prior_serial_;
  priors_ = std::move(priors);
  prior_count_ = priors_.size();
  note_new_priors(were_hessian);
  finish_removal(variables);
}

void Problem::set_prior(Prior prior) {
  if (priors_.empty()) priors_.emplace_back();
  const bool were_hessian = has_hessian_priors();
  const size_t count = prior.empty() ? 0 : 1;
  bool same_structure = count == prior_count_;
  if (same_structure && count == 1)
    same_structure = priors_[0].variables == prior.variables && priors_[0].vector.size() == prior.vector.size();

  prior.serial = ++prior_serial_;
  priors_.resize(1);
  priors_[0] = std::move(prior);
  prior_count_ = count;
  note_new_priors(were_hessian);
  if (!same_structure) note_new_structure();
}

void Problem::note_new_priors(bool were_hessian) noexcept {
  prior_residuals_ = 0;
  for (const Prior& prior : priors()) prior_residuals_ += prior.residuals();
  if (has_hessian_priors() != were_hessian) note_new_shape();  // which decides whether QR is possible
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
  residual_offsets_.push_back(residual_offsets_.back() + prior_residuals_);
}

void Problem::note_new_shape() noexcept {
  ++shape_version_;
  note_new_structure();
}

void Problem::note_new_members() noexcept {
  has_changed_members_ = true;
  note_new_structure();
}

}  // namespace lsq
