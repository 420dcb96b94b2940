// One way from a start to a minimum: in stages under changed losses, and then under the true ones. Several descents
// share a solve, each with max_iterations of its own. The solve's monitor sees the true cost of the point that would be
// returned if it stopped them, and one ending: that of the descent which wins.
#pragma once

#include <optional>

#include "minimize/trust_region_minimizer.hpp"

namespace lsq {

struct Stage {
  bool surrogate = false;  // see Evaluator::use_surrogate_losses()
  double widening = 1;
  size_t iterations = 0;  // at most
  double cost_tolerance = 0;
};

class Descent final : private Monitor {
 public:
  // It lasts as long as the descent that it came from.
  struct Result {
    Iterate iterate;
    Minimum minimum;               // the same point, with what is known of it
    std::optional<Ending> ending;  // none before that descent has finished
  };

  // It takes over the point of `start`. The descent that `is_last` tells the monitor how the solve ends.
  Descent(const Context& context, const Iterate& start, Monitor& monitor, bool is_last);

  void compete_with(const Result& rival) { rival_ = rival; }

  // The stages must leave an iteration for finish(). Both do nothing once the monitor has interrupted the descent, and
  // return with the true losses in place.
  void run_stage(const Stage& stage);
  void finish();

  void save_checkpoint(Point& storage);
  void return_to_checkpoint();

  size_t iterations() const { return iterations_; }
  double cost() const { return present_.cost.value; }
  bool is_interrupted() const { return is_interrupted_; }

  // The lower of the present point and the checkpoint if that beats the rival by more than the tolerance, or else the
  // rival.
  Result best() const;

 private:
  void record(const Iteration& iteration, const std::optional<Ending>& ending) override;
  std::optional<Ending> reason_to_stop() override;

  void set_losses(const Stage& stage);
  Cost true_cost(const Stage& running);

  const Context& context_;
  Monitor& monitor_;
  bool is_last_;
  TrustRegionMinimizer minimizer_;
  const Vector& zero_;  // a step by which a point is copied

  Iterate present_;  // with its true cost, as the next two have
  std::optional<Iterate> checkpoint_;
  std::optional<Result> rival_;

  std::optional<Stage> stage_;  // the one that is running, with the iterations that it has left
  size_t iterations_ = 0;
  std::optional<Ending> ending_;
  bool is_finishing_ = false;
  bool is_interrupted_ = false;
};

}  // namespace lsq
