// Levenberg-Marquardt with the damping λ set directly from the gain ratio ρ = actual / predicted decrease, so that each
// trial costs one factorization (Nielsen's rule). With method=more, ρ sets a trust radius instead, and that sets λ.
//
// Every stopping rule compares a cost with a cost, or a change of a value with another change of the same value. None
// changes when variables or residuals get other units or another origin.
#pragma once

#include <limits>
#include <optional>

#include "base/stopwatch.hpp"
#include "problem/objective.hpp"
#include "solve/active_bounds.hpp"
#include "solve/graduation.hpp"
#include "solve/options.hpp"
#include "solve/report.hpp"
#include "solve/trust_radius.hpp"
#include "step/plan.hpp"
#include "step/step.hpp"

namespace lsq {

// The memory of a search, which later solves of the same structure reuse.
template <class T>
struct Search {
  State<T> current, trial, shorter;
  Buffer<T> step;
  bool has_step = false;
};

template <class T>
class LevenbergMarquardt {
 public:
  // `step` is null where nothing is free.
  LevenbergMarquardt(Objective<T>& objective, Step<T>* step, const Plan& plan, Search<T>& search,
                     const Options& options, const Stopwatch& clock, Report& report);

  // Starts at the problem's values and leaves the best point in search.current.
  void run();

 private:
  void start();
  void iterate();
  std::optional<Prediction> propose();
  std::optional<Prediction> solve_step();
  void judge(const Prediction& prediction, Iteration& iteration);
  void shorten(const Prediction& prediction, Cost& trial);
  void accept(const Cost& trial);
  void graduate();
  double true_cost();
  bool barely_moved() const;
  void lower_damping(double factor);
  void raise_damping();
  double least_damping() const;
  void record(Iteration iteration);
  void stop(Termination termination, std::string_view message);

  Objective<T>& objective_;
  Step<T>* step_;
  Search<T>& search_;
  const Options& options_;
  const Stopwatch& clock_;
  Report& report_;
  Scaling scaling_;
  bool is_graph_;
  std::optional<TrustRadius<T>> radius_;
  ActiveBounds<T> bounds_;
  Graduation graduation_;
  double cost_ = 0;  // under the present losses
  double first_lambda_, lambda_;
  double growth_ = 2;                                                 // of λ at the next rejection
  double last_prediction_ = std::numeric_limits<double>::infinity();  // of an accepted step
  bool linearized_ = false;
  bool ever_raised_ = false;
};

}  // namespace lsq
