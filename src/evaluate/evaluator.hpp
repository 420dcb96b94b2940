// The problem as a function, as the minimizer sees it: costs, linearizations and the retraction.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "evaluate/tangent_space.hpp"

namespace lsq {

struct Cost {
  double value = 0;
  double degenerate_factors = 0;

  void operator+=(const Cost& other) {
    value += other.value;
    degenerate_factors += other.degenerate_factors;
  }
};

// Which variables Evaluator::shorten_steps() looks at: all whose cost has risen, if they are a minority, or only those
// of them whose step is far longer than is usual in their set.
enum class Suspects { all, far_steps };

class Evaluator {
 public:
  virtual ~Evaluator() = default;

  virtual TangentSpace& space() = 0;

  // The rounding unit of values and costs.
  virtual double epsilon() const = 0;

  // A point without values, which lasts until the next solve begins.
  virtual Point& new_point() = 0;

  // Gives a point the problem's values.
  virtual void load(Point& point) = 0;

  // to = from ⊞ step, projected into the bounds. If `only_sets` has any, the other variable sets stay where they are.
  // Returns false if the projection may have changed a value.
  virtual bool retract(const Point& from, const Vector& step, Point& to, std::span<const size_t> only_sets) = 0;

  // Whether every value of `to` differs from that of `from` by at most `tolerance` times its distance from the start
  // (or from a nearer bound) plus `rounding` times its size.
  virtual bool is_close(const Point& from, const Point& to, double tolerance, double rounding) = 0;

  // Per component, the size of the values that it moves, which limits how finely it can move them.
  virtual void magnitudes(const Point& point, Vector& out) = 0;

  // For to = from ⊞ step, both evaluated by cost(), and sets whose variables share no factor. Shortens the step of each
  // variable whose own factors cost less without it. Returns true if there was any, and `to` must be evaluated again.
  virtual bool shorten_steps(Suspects suspects, const Point& from, Vector& step, std::span<const size_t> sets,
                             const Point& anchor, Point& to) = 0;

  // Arguments that a factor set holds are read from `anchor`. A candidate's anchor is the point that it was made from,
  // so that its cost is the one that the step was meant to lower.
  virtual Cost cost(const Point& point, const Point& anchor) = 0;

  // Whether a variable can move under factors that hold it, so that the anchor makes a difference.
  virtual bool has_moving_holds() = 0;

  // Multiplies the scales of all losses. Each solve begins with a factor of 1.
  virtual void widen_losses(double factor) = 0;

  // Replaces every loss by Geman-McClure's, ρ(s) = s / (1 + s), at the same scale. Each solve begins without.
  virtual void use_surrogate_losses(bool on) = 0;

  // The sum of ‖r / scale‖² over the factors that have a loss, and their number.
  struct SquaresUnderLosses {
    double sum = 0;
    double factors = 0;
  };
  virtual SquaresUnderLosses squares_under_losses(const Point& point) = 0;

  // With no component pinned. The result lasts until the next call, and needs the point to stay as it is.
  virtual const Linearization& linearize(const Point& point) = 0;

  // Whether a free component of that linearization lies on a bound.
  virtual bool touches_bounds() = 0;

  // Pins the components on a bound that `sign` times `direction` pushes outwards. Returns true if there were any, in
  // which case that linearization has changed.
  virtual bool pin(const Vector& direction, double sign) = 0;

  // A second linearization, at a candidate, with the same pinned components and without the priors. Returns null if
  // Jacobians are stored, because they would have to be evaluated and stored a second time.
  virtual const Linearization* linearize_candidate(const Point& candidate) = 0;

  // Each names the first residual, or derivative of the last linearize(), that is not finite.
  virtual std::optional<std::string> find_bad_residual(const Point& point, const Point& anchor) = 0;
  virtual std::optional<std::string> find_bad_derivative() = 0;
};

}  // namespace lsq
