// What Levenberg-Marquardt asks of the place where the numbers are: this process, several, or a device. Points and
// steps stay there, and only scalars come back.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "linear/step.hpp"

namespace lsq {

class Search {
 public:
  enum Point { kCurrent, kTrial, kSpare };

  virtual ~Search() = default;

  // Makes the problem's values the current point, and gives the losses their own scales.
  virtual void load() = 0;

  // Multiplies the scales of all losses.
  virtual void widen_losses(double factor) = 0;
  virtual Cost cost(Point point) = 0;

  // The mean of ‖r / scale‖² at the current point, over the factors that have a loss.
  virtual double mean_square_under_losses() = 0;

  // At the current point. Components that descent would take out of their bounds are pinned.
  virtual void linearize(Timings& timings) = 0;

  // Finds the step δ. Nothing if that failed.
  virtual std::optional<ModelCostChange> solve(const Damping<double>& damping, Timings& timings) = 0;

  // ‖D δ‖.
  virtual double step_length(Scaling scaling) = 0;

  // Pins the components that δ would take out of their bounds. True if there were any, and δ must be found again.
  virtual bool pin_against_step(Timings& timings) = 0;

  // See Step::accelerate().
  virtual bool accelerate() { return true; }

  // point = current ⊞ length δ, projected into the bounds. δ is used up unless the length is 1.
  virtual void move(Point point, double length) = 0;
  virtual void swap(Point one, Point other) = 0;

  // Makes the spare point from the trial point, by a damped step of the eliminated `sets` alone. δ is used up. False
  // where that would be dear, and then nothing has changed.
  virtual bool move_eliminated(std::span<const size_t> /*sets*/, const Damping<double>& /*damping*/) { return false; }

  // Whether no value of the trial point differs from the current one by more than `tolerance` times its distance from
  // the start, or from a nearer bound.
  virtual bool barely_moved(double tolerance) = 0;

  // Names the first residual at a point, or derivative of the linearization, that is not finite.
  virtual std::optional<std::string> find_bad_residual(Point point) = 0;
  virtual std::optional<std::string> find_bad_derivative() = 0;

  // The rounding unit of values and costs, and Step::least_damping().
  virtual double epsilon() const = 0;
  virtual double least_damping() const = 0;
};

}  // namespace lsq
