// Levenberg-Marquardt with the damping λ set directly from the gain ratio ρ = actual / predicted decrease, so that each
// trial costs one factorization (Nielsen's rule). With method=more, ρ sets a trust radius instead, and that sets λ.
//
// Every stopping rule compares a cost with a cost, or a change of a value with another change of the same value. None
// changes when variables or residuals get other units or another origin.
#pragma once

#include <limits>
#include <optional>

#include "analysis/plan.hpp"
#include "base/stopwatch.hpp"
#include "linear/search.hpp"
#include "solve/graduation.hpp"
#include "solve/options.hpp"
#include "solve/report.hpp"
#include "solve/trust_radius.hpp"

namespace lsq {

class LevenbergMarquardt {
 public:
  LevenbergMarquardt(const Problem& problem, const Plan& plan, Search& search, const Options& options,
                     const Stopwatch& clock, Report& report);

  // Starts at the problem's values, and leaves the best point as the search's current one.
  void run();

 private:
  void start();
  void iterate();
  std::optional<ModelCostChange> propose();
  void judge(const ModelCostChange& prediction, Iteration& iteration);
  void shorten(const ModelCostChange& prediction, Cost& trial);
  void iterate_inside(const ModelCostChange& prediction, Cost& trial);
  bool prefer_spare(Cost& trial);
  void accept(const Cost& trial);
  void graduate();
  double true_cost();
  void lower_damping(double factor);
  void raise_damping();
  double least_damping() const;
  void record(Iteration iteration);
  void stop(Termination termination, std::string_view message);

  Search& search_;
  Ranks& ranks_;
  const Options& options_;
  const Stopwatch& clock_;
  Report& report_;
  std::span<const size_t> eliminated_;
  bool is_graph_, has_unknowns_, has_moving_holds_;
  std::optional<TrustRadius> radius_;
  Graduation graduation_;
  double cost_ = 0;  // under the present losses
  double first_lambda_;
  Damping<double> damping_;
  double growth_ = 2;                                                 // of λ at the next rejection
  double last_prediction_ = std::numeric_limits<double>::infinity();  // of an accepted step
  bool linearized_ = false;
  bool ever_raised_ = false;
};

}  // namespace lsq
