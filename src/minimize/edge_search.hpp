// A search along one axis on which the model promises a gain, f(t) − f(0) ≈ −promise · t, but steps have not found it.
// It uses costs alone, and makes no assumption of scale.
//
//          plateau                    vanishing column              kink
//     ──────────╮   ╱                   ╲         ╱               ╲     ╱
//     0          ╲_╱  lower              ╲___0___╱  minimum         ╲ 0 ╱
//
// A change is a fall, flat, or a rise, as compared with the material gain. A dip can only lie between a flat length and
// one that rises, so the search closes in on that edge until the rise is slight.
#pragma once

#include <cmath>

namespace lsq {

enum class AxisVerdict {
  searching,
  lower,    // EdgeSearch::length() has a materially lower cost
  minimum,  // smooth, or at the end of a flat stretch
  kink,     // the cost rises linearly on both sides
  wall,     // the cost ceases to be finite
  uphill,   // the slope has the wrong sign, so the derivatives are not those of the residuals
};

class EdgeSearch {
 public:
  EdgeSearch() = default;  // has found a minimum

  // Where the promise is not `decisive`, noise could pass for a kink or a wrong slope, and neither is the verdict.
  EdgeSearch(double promise, double material_gain, bool decisive);

  AxisVerdict verdict() const { return verdict_; }

  // The next to try, in Gauss-Newton steps along the axis, and then the change of the cost there.
  double length() const { return length_; }
  void record(double change);

 private:
  enum class Phase { bracket, descend, look_back, look_beyond };

  void bracket(double change);
  void descend(double change);
  void look_back(double change);

  AxisVerdict verdict_ = AxisVerdict::minimum;
  Phase phase_ = Phase::bracket;
  double material_gain_ = 0;
  bool decisive_ = false;
  double length_ = 0;
  double flat_ = 0, rising_ = INFINITY;  // the lengths on both sides of the edge
  double rise_ = 0;
  double shrinkage_ = 2;
  double best_change_ = 0;
};

}  // namespace lsq
