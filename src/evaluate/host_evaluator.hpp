// The problem as a function of a state: all its factor sets in lane form, evaluated on the solve's threads, and its
// prior.
#pragma once

#include <bit>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/threads.hpp"
#include "evaluate/prior_term.hpp"

namespace lsq {

// The output of one lane.
template <class T>
struct FactorRows {
  size_t set;
  size_t factor;
  const LaneFactors<T>& lanes;
  const T* entries;
  size_t rows;
  size_t row_length;

  T residual(size_t row) const { return entries[((row + 1) * row_length - 1) * kLanes<T>]; }

  // Calls body(variable set, variable, component, row, derivative) for each derivative by a varied argument.
  template <class Body>
  void for_each_derivative(const Problem& problem, const Body& body) const {
    const FactorSet& factors = lanes.factors();
    for (size_t k = 0; k < factors.arity(); ++k) {
      if (!lanes.varied(k)) continue;
      const size_t variable_set = factors.variable_set(k);
      const size_t tangent = problem.variable_sets()[variable_set].type().tangent_size();
      for (size_t row = 0; row < rows; ++row) {
        const T* derivatives = entries + (row * row_length + lanes.column_of(k)) * kLanes<T>;
        for (size_t c = 0; c < tangent; ++c)
          body(variable_set, factors.variable(factor, k), c, row, derivatives[c * kLanes<T>]);
      }
    }
  }
};

template <class T>
class HostEvaluator {
 public:
  // `orders` has one order per factor set, or none for the natural ones.
  HostEvaluator(const Problem& problem, std::vector<LaneOrder> orders, Target target, Threads& threads);

  const Problem& problem() const { return problem_; }
  Threads& threads() const { return threads_; }
  Isa isa() const { return isa_; }
  const LaneFactors<T>& lanes(size_t set) const { return factors_[set]; }
  std::span<const size_t> tangent_offsets() const { return problem_.tangent_offsets(); }

  // Follows a change of the problem's members, in the memory that it has.
  void rearrange(std::span<const LaneOrder> orders);

  // Calls body(the PriorTerm), whose precision is that of the state.
  template <class Body>
  void with_prior(const Body& body) {
    if (problem_.prior().empty()) return;
    precise_ != nullptr ? body(precise_->prior()) : body(prior_);
  }
  PriorTerm<T>& prior() { return prior_; }

  // From the next linearization on, derivatives are taken where the prior's variables were first linearized.
  void use_first_estimates(bool use) { first_estimates_ = use; }

  // Takes the problem's values into `state`, and its data if that has changed.
  void load(State<T>& state);

  // One gives a state its memory, and the other brings its hoisted terms up to date with its values.
  void shape(State<T>& state) const;
  void hoist(State<T>& state);

  // Multiplies the scales of all losses, which load() resets; 0 switches them off.
  void widen_losses(double factor);

  // Frees or pins a component of a set with bounds, from the next linearization on.
  void set_free(size_t set, size_t component, bool free) { tangents_[set].free[component] = free ? 1 : 0; }

  // moved = state ⊞ step, projected into the bounds. False if that took a projection. Given `only`,
  // the other sets stay where they are.
  bool move(const State<T>& state, const T* step, State<T>& moved, std::span<const size_t> only = {});

  Cost cost(const State<T>& state);

  // For mixed precision: from now on the rows are those of `precise`, rounded. Both must have the same orders.
  void round_rows_of(HostEvaluator<double>& precise) { precise_ = &precise; }

  // Fixes the point of jacobians(). The Jacobians of expensive models are computed and stored now.
  void linearize(const State<T>& state);
  void linearize_prior(const State<T>& state) { prior_.linearize(state, tangents_, first_estimates_); }

  // Where no Jacobian is stored, this moves the point of jacobians() at no cost. All else stays as linearized.
  bool stores_jacobians() const { return !std::ranges::all_of(stored_, &Buffer<T>::empty); }
  void look_at(const State<T>& state) { linearized_ = &state; }

  // The Jacobian rows of some slots: stored ones, or else evaluated into `space`.
  const T* jacobians(size_t set, Range slots, T* space, size_t worker) {
    const LaneFactors<T>& factors = factors_[set];
    if (precise_ != nullptr) return narrow(set, slots, space, worker);
    if (!stored_[set].empty())
      return factors.rows(EvaluationMode::jacobians, stored_[set].data(), 0).at(slots.first, 0, 0);
    factors.evaluate(EvaluationMode::jacobians, *linearized_, slots, space, workspaces_[worker], first());
    return space;
  }

  // Calls body(FactorRows) for every factor that is on, on this thread: with residuals at `state`, or with the rows of
  // the linearization.
  template <class Body>
  void for_each_residual(const State<T>& state, const Body& body) {
    visit(EvaluationMode::residuals, &state, body);
  }
  template <class Body>
  void for_each_jacobian(const Body& body) {
    visit(EvaluationMode::jacobians, nullptr, body);
  }

  // The same for runs of slots: body(set, first slot, SlotRows), with zeros in the lanes that are not on. Only
  // residuals need a state.
  template <class Body>
  void for_each_run(EvaluationMode mode, const State<T>* state, const Body& body) {
    for (const Chunk& chunk : chunks_) body(chunk.set, chunk.slots.first, rows_of(mode, state, chunk));
  }

  // Of the linearization: Jᵀr, and the squared norm of each column of J.
  std::vector<double> gradient();
  std::vector<double> column_squares();

  // Names the first residual at `state`, or derivative of the linearization, that is not finite.
  std::optional<std::string> find_bad_residual(const State<T>& state);
  std::optional<std::string> find_bad_derivative();

 private:
  // Slots that one task evaluates.
  struct Chunk {
    size_t set;
    Range slots;
  };

  template <class Body>
  void for_each_chunk(const Body& body);
  template <class Term>
  void add_to_columns(std::vector<double>& sums, const Term& term);
  void arrange();
  const State<T>* first() const { return first_estimates_ && !problem_.prior().empty() ? &first_ : nullptr; }
  const T* narrow(size_t set, Range slots, T* out, size_t worker);
  SlotRows<T> rows_of(EvaluationMode mode, const State<T>* state, const Chunk& chunk);

  template <class Body>
  void visit(EvaluationMode mode, const State<T>* state, const Body& body) {
    for_each_run(mode, state, [&](size_t set, size_t first, const SlotRows<T>& view) {
      const LaneFactors<T>& factors = factors_[set];
      for (size_t slot = 0; slot < view.slots; ++slot) {
        for (unsigned rest = factors.active(first + slot); rest != 0; rest &= rest - 1) {
          const auto lane = static_cast<size_t>(std::countr_zero(rest));
          body(FactorRows<T>{set, factors.factor(first + slot, lane), factors, view.at(slot, 0, 0) + lane, view.rows,
                             view.row_length});
        }
      }
    });
  }

  const Problem& problem_;
  Isa isa_;
  Threads& threads_;
  std::vector<Tangents<T>> tangents_;
  std::vector<LaneFactors<T>> factors_;
  PriorTerm<T> prior_;
  bool first_estimates_ = false;
  State<T> first_;
  std::optional<uint64_t> loaded_data_;
  std::vector<Chunk> chunks_;
  std::vector<Cost> chunk_costs_;
  std::vector<LaneWorkspace<T>> workspaces_;  // per worker
  std::vector<Buffer<T>> stored_;             // per factor set; empty for cheap models
  const State<T>* linearized_ = nullptr;
  HostEvaluator<double>* precise_ = nullptr;
  std::vector<Buffer<double>> precise_rows_{workspaces_.size()};
};

}  // namespace lsq
