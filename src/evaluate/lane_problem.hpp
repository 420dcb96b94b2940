// A copy of the problem in the precision of a solve: its factor sets in lane form, and its priors. It computes costs
// and retractions on the solve's threads. HostLinearization computes Jacobians from it.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "evaluate/factor_rows.hpp"
#include "evaluate/prior_factor.hpp"

namespace lsq {

template <class T>
class LaneProblem {
 public:
  // `orders` has one order per factor set.
  LaneProblem(const Problem& problem, std::vector<LaneOrder> orders, Target target, Threads& threads);
  LaneProblem(const LaneProblem&) = delete;
  LaneProblem& operator=(const LaneProblem&) = delete;

  const Problem& problem() const { return structure_.problem(); }
  const LaneStructure<T>& structure() const { return structure_; }
  const LaneFactors<T>& factors(size_t set) const { return factors_[set]; }
  std::span<PriorFactor<T>> priors() { return {priors_.data(), loaded_priors_}; }
  LaneWorkspace<T>& workspace(size_t worker) { return workspaces_[worker]; }

  // Follows a change of the problem's members, in the memory that it has.
  void rearrange(std::span<const LaneOrder> orders);

  // Each copies what has changed in the problem. The first also gives the losses their own scales.
  void load_factors();
  void load_priors();

  // Lets the factors that are off be evaluated too, until the problem's data changes.
  void switch_all_on() {
    for (LaneFactors<T>& factors : factors_) factors.switch_all_on();
  }

  // Takes the problem's values into `state`. The factors must be loaded.
  void load_values(State<T>& state);

  // All three.
  void load(State<T>& state);

  // Whether cost() leaves State::doubled_costs, in the states that are shaped from now on.
  void keep_factor_costs(bool keep) { keeps_factor_costs_ = keep; }

  // One gives a state its memory, and the other brings its hoisted terms up to date with its values.
  void shape(State<T>& state) const;
  void hoist(State<T>& state);

  // Multiplies the scales of all losses; 0 switches them off.
  void widen_losses(double factor);
  void use_surrogate_losses(bool on);

  // Whether some model is too dear to be evaluated again in each pass over the Jacobian.
  bool stores_jacobians() const;

  // See Evaluator.
  bool retract(const State<T>& from, const T* step, State<T>& to, std::span<const size_t> only_sets = {});
  Cost cost(const State<T>& state, const State<T>& anchor);
  std::optional<std::string> find_bad_residual(const State<T>& state, const State<T>& anchor);

  // Calls body(FactorRows) for every factor in lanes that is on, on this thread.
  template <class Body>
  void for_each_residual(const State<T>& state, const State<T>& anchor, const Body& body) {
    constexpr EvaluationMode kMode = EvaluationMode::residuals;
    LaneWorkspace<T>& own = workspaces_[0];
    for (const auto& [set, slots] : chunks_) {
      own.rows.ensure(slots.count * structure_.layout(set).lines_per_slot(kMode) * kLanes<T>);
      factors_[set].evaluate(kMode, {&state, &anchor}, slots, own.rows.data(), own);
      for_each_factor(factors_[set], kMode, slots, own.rows.data(), body);
    }
  }

  // Calls body(index, chunk, worker) for chunks of whole batches. A model that is not concurrent runs on this thread.
  template <class Body>
  void for_each_chunk(const Body& body) {
    const auto is_concurrent = [&](size_t index) { return factors_[chunks_[index].set].traits().concurrent; };
    bool any_concurrent = false;
    for (size_t index = 0; index < chunks_.size(); ++index) {
      if (is_concurrent(index)) {
        any_concurrent = true;
      } else {
        body(index, chunks_[index], size_t{0});
      }
    }
    if (!any_concurrent) return;
    structure_.threads().run(chunks_.size(), [&](size_t index, size_t worker) {
      if (is_concurrent(index)) body(index, chunks_[index], worker);
    });
  }

 private:
  void cut_into_chunks();

  LaneStructure<T> structure_;
  std::vector<LaneFactors<T>> factors_;
  std::vector<PriorFactor<T>> priors_;  // those past the loaded ones only keep their memory
  size_t loaded_priors_ = 0;
  bool keeps_factor_costs_ = false;
  std::optional<uint64_t> loaded_data_;
  std::vector<Chunk> chunks_;
  std::vector<Cost> chunk_costs_;
  std::vector<LaneWorkspace<T>> workspaces_;  // per worker
};

}  // namespace lsq
