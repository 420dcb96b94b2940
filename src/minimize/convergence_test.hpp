// Decides whether the step of a part is negligible, and what that proves.
//
// Each rule compares a cost with a cost, or a change of a value with another change of the same value. None changes
// when variables or residuals get other units or another origin.
//
// First-order optimality is measured by the largest cosine between the residuals and a free column of J,
//
//     cosᵢ = |Jᵢᵀr| / (‖Jᵢ‖ ‖r‖)
//
// whose square is the fraction of the cost that the model expects to gain from that component alone.
#pragma once

#include <algorithm>
#include <limits>

#include "minimize/step_acceptance.hpp"
#include "minimize/strategy.hpp"

namespace lsq {

enum class Stall { none, cost, values };  // what has stopped changing

class ConvergenceTest {
 public:
  ConvergenceTest(double epsilon, double cost_tolerance)
      : noise_(std::sqrt(epsilon)),
        tolerance_(std::max(cost_tolerance, epsilon)),
        coarse_tolerance_(std::max(cost_tolerance, std::sqrt(epsilon))) {}

  bool is_negligible(double change, double cost) const { return change <= tolerance_ * cost; }

  // A gain that disproves convergence. It is clear of the tolerance, and of the noise in a cost.
  double material_gain(double cost) const {
    constexpr double kMargin = 2.5;
    return kMargin * coarse_tolerance_ * cost;
  }

  // The cost stalls where a step neither promises nor brings more than the tolerance. But a step that gains over
  // twice its promise shows that the cost is concave along it, as it is beside a saddle.
  Stall find_stall(double cost, const StepQuality& quality, bool values_are_close) const {
    const bool flat =
        is_negligible(std::abs(quality.predicted_decrease), cost) && is_negligible(quality.actual_decrease, cost);
    const bool concave = quality.gain_ratio > 2 && quality.actual_decrease > noise_ * cost;
    const bool stalled = quality.below_noise ? !quality.accepted : flat && !concave;
    if (stalled) return Stall::cost;
    return values_are_close ? Stall::values : Stall::none;
  }

  // A stall proves nothing if the trust region held the step back, unless the region has earned its size: a step was
  // rejected, and this one does not show the model to be good again.
  bool blames_region(const Proposal& proposal, const StepQuality& quality) const {
    const bool model_is_good = quality.accepted && quality.gain_ratio > kGoodGainRatio;
    return proposal.held_back && (!has_seen_rejection_ || model_is_good);
  }

  void step_rejected() { has_seen_rejection_ = true; }

  // The damped solution gains no less than component i would alone, which is cosᵢ² cost / (1 + λ (Dᵢ / ‖Jᵢ‖)²).
  static double bound_on_cosines(double cost, const Proposal& proposal, double fading) {
    const double square = std::abs(proposal.solution.decrease()) * (1 + proposal.lambda * fading) / cost;
    if (cost == 0) return 0;
    return square < 1 ? std::sqrt(square) : 1;
  }

  // Whether no component promises enough for an AxisSearch to look at it.
  bool is_stationary(double cosine) const { return cosine * cosine <= kLeastPromise * material_gain(1); }
  static constexpr double kLeastPromise = 4;  // in material gains

  // Small cosines do not rule out a long, flat valley. Along a direction with the curvature c ≪ λ, the damping term is
  // g² / λ, and the undamped gain g² / 2c. This asks whether that can exceed `gain` for any c down to `flattest`. It
  // does not say so again until the cost has fallen by as much.
  bool may_hide(double gain, double cost, const Proposal& proposal, double flattest) {
    const double hidden = damping_term(proposal.solution) * proposal.lambda / (2 * flattest);
    if (proposal.lambda <= flattest || hidden <= gain) return false;
    if (cost >= doubted_cost_ - gain) return false;
    doubted_cost_ = cost;
    return true;
  }

 private:
  double noise_;  // a fraction of the cost, above which a change is certainly no rounding error
  double tolerance_, coarse_tolerance_;
  double doubted_cost_ = std::numeric_limits<double>::infinity();
  bool has_seen_rejection_ = false;
};

}  // namespace lsq
