// A search in this process's memory. Where the problem is distributed, each answer is that of all ranks.
#pragma once

#include <array>

#include "linear/search.hpp"
#include "problem/type_graph.hpp"
#include "solve/active_bounds.hpp"

namespace lsq {

// What later solves of the same structure reuse.
template <class T>
struct SearchMemory {
  std::array<State<T>, 3> points;
  Buffer<T> step;
};

// It lasts for one solve.
template <class T>
class HostSearch final : public Search {
 public:
  // `step` is null where nothing is free.
  HostSearch(HostEvaluator<T>& evaluator, Step<T>* step, SearchMemory<T>& memory)
      : evaluator_(evaluator),
        problem_(evaluator.problem()),
        ranks_(problem_.ranks()),
        step_(step),
        memory_(memory),
        bounds_(evaluator) {}

  void load() override;
  void widen_losses(double factor) override { evaluator_.widen_losses(factor); }
  Cost cost(Point point) override;
  double mean_square_under_losses() override;
  void linearize(Timings& timings) override;
  std::optional<ModelCostChange> solve(const Damping<double>& damping, Timings& timings) override;
  double step_length(Scaling scaling) override;
  bool pin_against_step(Timings& timings) override;
  bool accelerate() override { return step_->accelerate(current(), memory_.points[kTrial], memory_.step.data()); }
  void move(Point point, double length) override;
  void swap(Point one, Point other) override;
  bool move_eliminated(std::span<const size_t> sets, const Damping<double>& damping) override;
  bool barely_moved(double tolerance) override;
  std::optional<std::string> find_bad_residual(Point point) override;
  std::optional<std::string> find_bad_derivative() override { return ranks_.first(evaluator_.find_bad_derivative()); }
  double epsilon() const override { return std::numeric_limits<T>::epsilon(); }
  double least_damping() const override { return step_->least_damping(); }

  // Ends the search. The squared norms of J's columns at the current point, or none where no free one can be zero.
  std::vector<double> final_column_squares(const TypeGraph& graph);

  // Gives all ranks the replicated values of the first, in case their mathematical libraries round differently.
  void unify_replicas();

 private:
  State<T>& current() { return memory_.points[kCurrent]; }
  std::vector<double> column_squares();

  HostEvaluator<T>& evaluator_;
  const Problem& problem_;
  Ranks& ranks_;
  Step<T>* step_;
  SearchMemory<T>& memory_;
  ActiveBounds<T> bounds_;
  std::vector<double> squares_;  // of the linearization, once they are needed
  bool has_step_ = false;
};

}  // namespace lsq
