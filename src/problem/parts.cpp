#include "problem/parts.hpp"

#include <cassert>

namespace lsq {

// Joins a live variable to `first`, which is kNone until there is one.
void Parts::join(size_t& first, Member variable) {
  const size_t node = offsets_[variable.set] + variable.index;
  if (labels_[node] == kNone) return;
  if (first == kNone) {
    first = node;
  } else if (components_.join(first, node)) {
    --count_;
  }
}

// A held argument joins too, since the cost follows it. So does a factor that is off, which the analysis does not see.
void Parts::join_factors(const FactorSet& factors) {
  if (factors.arity() < 2) return;
  for (size_t factor = 0; factor < factors.count() && count_ > 1; ++factor) {
    if (!factors.places().is_live(factor)) continue;
    size_t first = kNone;
    for (size_t k = 0; k < factors.arity(); ++k)
      join(first, {static_cast<uint32_t>(factors.variable_set(k)), static_cast<uint32_t>(factors.variable(factor, k))});
  }
}

void Parts::assign(const Problem& problem, const TypeGraph& graph) {
  offsets_.assign(1, 0);
  for (const TypeNode& node : graph) offsets_.push_back(offsets_.back() + node.residuals.size());
  make_room(labels_, offsets_.back());
  labels_.clear();
  count_ = 0;
  for (const TypeNode& node : graph) {
    for (size_t variable = 0; variable < node.residuals.size(); ++variable)
      labels_.push_back(node.is_live(variable) ? 0 : kNone);
    count_ += node.live_variables;
  }
  if (problem.is_distributed()) count_ = 1;
  if (count_ <= 1) return;

  components_.assign(labels_.size());
  for (const FactorSet& factors : problem.factor_sets()) join_factors(factors);
  for (const Prior& prior : problem.priors()) {
    size_t first = kNone;
    for (const Member variable : prior.variables) join(first, variable);
  }
  if (count_ == 1) return;

  uint32_t next = 0;
  for (size_t node = 0; node < labels_.size(); ++node) {
    if (labels_[node] == kNone) continue;
    const size_t first = components_.first_of(node);
    labels_[node] = first == node ? next++ : labels_[first];
  }
  assert(next == count_);
}

}  // namespace lsq
