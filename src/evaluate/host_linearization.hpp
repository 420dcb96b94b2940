// A linearization in this process's memory: the point, the active components, and the stored Jacobians if any.
//
// The Jacobian of a compiled or interpreted formula is not stored. It is evaluated again in each pass, into a buffer
// that stays in cache, which is faster than reading it from memory. Callbacks and priors are evaluated once.
#pragma once

#include "evaluate/lane_jacobian.hpp"
#include "evaluate/lane_problem.hpp"

namespace lsq {

template <class T>
class HostLinearization final : public LaneJacobian<T> {
 public:
  // Every component that is not constant is active. There are no rows until one of the calls below has made them.
  explicit HostLinearization(LaneProblem<T>& problem);

  // These change the active components, from the next linearization on. Only a set with bounds can have some pinned.
  void reset_active_components();
  void copy_active_components(const HostLinearization& other);
  void set_active(size_t set, size_t component, bool active) { tangents_[set].active[component] = active ? 1 : 0; }

  // From the next linearization on, derivatives are taken where the priors' variables were first linearized.
  void use_first_estimates(bool use) { first_estimates_ = use; }

  // The first does both of the others. The states must stay as they are while the rows are in use.
  void linearize(const State<T>& state);
  void linearize_lanes(const State<T>& state, const State<T>& anchor);
  void linearize_priors(const State<T>& state);

  const State<T>& state() const { return *at_.state; }

  const T* rows(size_t set, Range slots, T* space, size_t worker) const override;
  const FactorBlocks<T>* blocks(size_t set) const override { return blocks_[set] ? &*blocks_[set] : nullptr; }
  std::span<const DenseFactor<T>> dense_factors() const override { return dense_factors_; }
  void evaluate_probe(const Point& probe, ProbeResiduals<T>& out) const override;

  // Calls body(FactorRows) for every factor in lanes that is on, on this thread.
  template <class Body>
  void for_each_factor(const Body& body) const {
    constexpr EvaluationMode kMode = EvaluationMode::jacobians;
    Buffer<T>& space = problem_.workspace(0).rows;
    for (const auto& [set, slots] : problem_.structure().chunks()) {
      space.ensure(slots.count * problem_.structure().layout(set).lines_per_slot(kMode) * kLanes<T>);
      lsq::for_each_factor(problem_.factors(set), kMode, slots, rows(set, slots, space.data(), 0), body);
    }
  }

  // Names the first derivative that is not finite.
  std::optional<std::string> find_bad_derivative() const;

 private:
  void find_first_estimate(const State<T>& state);
  void find_retraction_jacobians(const State<T>& state);
  void store_jacobians();

  LaneProblem<T>& problem_;
  EvaluationPoint<T> at_;
  std::vector<Tangents<T>> tangents_;  // per variable set
  bool first_estimates_ = false;
  State<T> first_estimate_;
  std::vector<Buffer<T>> stored_;                       // per factor set; empty for cheap models
  std::vector<std::optional<FactorBlocks<T>>> blocks_;  // in its place, for large factors
  std::vector<LinearizedPrior<T>> priors_;
  std::vector<DenseFactor<T>> dense_factors_;
};

}  // namespace lsq
