// The evaluator on the CPU, for this process's part of the problem.
#pragma once

#include "evaluate/active_bounds.hpp"
#include "evaluate/host_space.hpp"
#include "evaluate/step_guard.hpp"

namespace lsq {

template <class T>
class HostEvaluator final : public Evaluator {
 public:
  // `orders` has one order per factor set.
  HostEvaluator(const Problem& problem, std::vector<LaneOrder> orders, Target target, Threads& threads);

  const LaneProblem<T>& lanes() const { return lanes_; }
  LaneProblem<T>& lanes() { return lanes_; }

  // See LaneProblem::rearrange().
  void rearrange(std::span<const LaneOrder> orders);

  // Takes back all points and vectors, and copies what has changed in the problem.
  void begin_solve(bool first_estimates);

  TangentSpace& space() override { return space_; }
  double epsilon() const override { return std::numeric_limits<T>::epsilon(); }
  Point& new_point() override;
  void load(Point& point) override { lanes_.load_values(unwrap<State<T>>(point)); }
  bool retract(const Point& from, const Vector& step, Point& to, std::span<const size_t> only_sets) override;
  bool is_close(const Point& from, const Point& to, double tolerance, double rounding) override;
  void magnitudes(const Point& point, Vector& out) override;
  bool shorten_steps(Suspects suspects, const Point& from, Vector& step, std::span<const size_t> sets,
                     const Point& anchor, Point& to) override;
  Cost cost(const Point& point, const Point& anchor) override;
  bool has_moving_holds() override { return lanes_.problem().has_moving_holds(); }
  void widen_losses(double factor) override { lanes_.widen_losses(factor); }
  void use_surrogate_losses(bool on) override { lanes_.use_surrogate_losses(on); }
  SquaresUnderLosses squares_under_losses(const Point& point) override;
  const Linearization& linearize(const Point& point) override;
  bool touches_bounds() override { return bounds_.has_contacts(); }
  bool pin(const Vector& direction, double sign) override;
  const Linearization* linearize_candidate(const Point& candidate) override;
  std::optional<std::string> find_bad_residual(const Point& point, const Point& anchor) override;
  std::optional<std::string> find_bad_derivative() override { return linearization_.find_bad_derivative(); }

 private:
  static const State<T>& state_of(const Point& point) { return unwrap<const State<T>>(point); }

  LaneProblem<T> lanes_;
  HostSpace<T> space_;
  Pool<State<T>> points_;
  HostLinearization<T> linearization_{lanes_};
  HostLinearization<T> candidate_linearization_{lanes_};
  ActiveBounds<T> bounds_;
  StepGuard<T> guard_{lanes_};
};

}  // namespace lsq
