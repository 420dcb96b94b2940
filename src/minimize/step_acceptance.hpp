// Decides whether a candidate is taken: if it lowers the cost.
//
// Rounding in the cost hides the second half of the values' digits. Where a tolerance of 0 asks for them all, steps
// below that noise are taken on trust, for as long as they keep shrinking.
#pragma once

#include <cmath>
#include <limits>

namespace lsq {

struct StepQuality {
  double actual_decrease;
  double predicted_decrease;
  double gain_ratio;  // their quotient, or 1 where the cost cannot judge
  bool accepted;
  bool below_noise;
};

class StepAcceptance {
 public:
  // No step on trust may end above the initial cost.
  StepAcceptance(double epsilon, double initial_cost) : epsilon_(epsilon), initial_cost_(initial_cost) {}

  StepQuality judge(double cost, double candidate_cost, double predicted_decrease, double cost_tolerance) {
    const double decrease = cost - candidate_cost;
    StepQuality quality{decrease, predicted_decrease, decrease / predicted_decrease, decrease > 0, false};

    // Cancellation in the residuals makes the cost's noise far larger than ε, and differently so at each point.
    constexpr double kNoiseSpread = 100;
    const double noise = cost_tolerance == 0 ? std::pow(epsilon_, 2.0 / 3) * cost : 0;
    if (std::abs(predicted_decrease) < noise && std::abs(decrease) < kNoiseSpread * noise) {
      const bool shrinks = predicted_decrease < last_predicted_decrease_ && candidate_cost <= initial_cost_;
      quality.accepted = shrinks || decrease > noise;
      quality.gain_ratio = 1;
      quality.below_noise = true;
    }
    if (quality.accepted) last_predicted_decrease_ = predicted_decrease;
    return quality;
  }

 private:
  double epsilon_, initial_cost_;
  double last_predicted_decrease_ = std::numeric_limits<double>::infinity();  // of an accepted step
};

}  // namespace lsq
