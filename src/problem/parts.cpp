#include "problem/parts.hpp"

#include <cassert>

namespace lsq {

// Joins the live ones among `count` variables, whose nodes variable_of(k) gives.
template <class VariableOf>
void Parts::join(size_t count, const VariableOf& variable_of) {
  size_t first = kNone;
  for (size_t k = 0; k < count; ++k) {
    const size_t node = variable_of(k);
    if (labels_[node] == kNone) continue;
    if (first == kNone) {
      first = node;
    } else if (components_.join(first, node)) {
      --count_;
    }
  }
}

// A held argument joins too, since the cost follows it. So does a factor that is off, which the analysis does not see.
void Parts::join_factors(const FactorSet& factors) {
  const size_t arity = factors.arity();
  if (arity < 2) return;
  const size_t count = factors.count();
  const bool all_live = factors.places().live() == count;
  const uint32_t* indices = factors.indices().data();
  for (size_t factor = 0; factor < count && count_ > 1; ++factor, indices += arity) {
    if (all_live || factors.places().is_live(factor))
      join(arity, [&](size_t k) { return offsets_[factors.variable_set(k)] + indices[k]; });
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
    join(prior.variables.size(), [&](size_t k) { return offsets_[prior.variables[k].set] + prior.variables[k].index; });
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
