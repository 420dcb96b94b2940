#include "problem/problem.hpp"

namespace lsq {
namespace {

size_t checked_id(const char* member, int64_t id, size_t sets) {
  require(id >= 0 && static_cast<size_t>(id) < sets, "there is no {0} set {1}: the problem has {2} {0} set(s)", member,
          id, sets);
  return static_cast<size_t>(id);
}

}  // namespace

const VariableSet& Problem::variables(int64_t id) const {
  return variable_sets_[checked_id("variable", id, variable_sets_.size())];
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
  ++structure_version_;
  return variables;
}

void Problem::hold(int64_t factors, int64_t argument, bool held) {
  FactorSet& set = edit_data(factors);
  require(argument >= 0 && static_cast<size_t>(argument) < set.arity(), "factor set {} has no argument {}", factors,
          argument);
  if (set.is_held(static_cast<size_t>(argument)) != held) ++structure_version_;
  set.hold(static_cast<size_t>(argument), held);
}

void Problem::set_constant(int64_t id, Range range, Range components, bool constant) {
  if (edit_values(id).set_constant(range, components, constant)) ++structure_version_;
}

FactorSet Problem::make_factors(std::shared_ptr<const Model> model, std::span<const int32_t> sets, size_t count,
                                const int32_t* indices) const {
  size_t total = count;
  for (const FactorSet& factors : factor_sets_) total += factors.count();
  require(total <= kMaxMembers, "a problem holds at most {} factors; this set would make {}", kMaxMembers, total);
  std::vector<size_t> ids;
  ids.reserve(sets.size());
  for (const int32_t id : sets) ids.push_back(checked_id("variable", id, variable_sets_.size()));
  return {factor_sets_.size(), std::move(model), std::move(ids), variable_sets_, count, indices};
}

std::vector<size_t> Problem::tangent_offsets() const {
  std::vector<size_t> offsets{0};
  for (const VariableSet& set : variable_sets_)
    offsets.push_back(offsets.back() + set.count() * set.type().tangent_size());
  return offsets;
}

std::vector<size_t> Problem::residual_offsets() const {
  std::vector<size_t> offsets{0};
  for (const FactorSet& set : factor_sets_)
    offsets.push_back(offsets.back() + set.count() * set.signature().residual_size);
  return offsets;
}

}  // namespace lsq
