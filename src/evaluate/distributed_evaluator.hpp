// Makes one evaluator of those of all ranks: each answer is that of the whole problem, and the same on every rank.
// Every call is collective.
#pragma once

#include "evaluate/evaluator.hpp"
#include "problem/problem.hpp"

namespace lsq {

// Of host vectors. Each rank has the components of the replicated sets, and those of its own members.
template <class T>
class DistributedSpace final : public TangentSpace {
 public:
  DistributedSpace(const Problem& problem, TangentSpace& own) : problem_(problem), own_(own) {}

  Vector& new_vector() override { return own_.new_vector(); }
  double dot(const Vector& x, const Vector& y, const Vector* scale) override;
  void combine(double a, const Vector& x, double b, const Vector& y, Vector& out) override {
    own_.combine(a, x, b, y, out);
  }
  void maximum(double a, const Vector& x, const Vector& y, Vector& out) override { own_.maximum(a, x, y, out); }
  void divide(const Vector& x, const Vector& y, Vector& out) override { own_.divide(x, y, out); }
  void keep_largest(const Vector& x, Vector& out) override;

 private:
  const Problem& problem_;
  TangentSpace& own_;
};

template <class T>
class DistributedEvaluator final : public Evaluator {
 public:
  // `own` is the host evaluator of this rank's part.
  DistributedEvaluator(const Problem& problem, Evaluator& own)
      : problem_(problem), own_(own), space_(problem, own.space()) {}

  TangentSpace& space() override { return space_; }
  double epsilon() const override { return own_.epsilon(); }
  Point& new_point() override { return own_.new_point(); }
  void load(Point& point) override { own_.load(point); }
  bool retract(const Point& from, const Vector& step, Point& to, std::span<const size_t> only_sets) override {
    return on_all(own_.retract(from, step, to, only_sets));
  }
  bool is_close(const Point& from, const Point& to, double tolerance, double rounding) override {
    return on_all(own_.is_close(from, to, tolerance, rounding));
  }
  void magnitudes(const Point& point, Vector& out) override { own_.magnitudes(point, out); }
  bool shorten_steps(Suspects suspects, const Point& from, Vector& step, std::span<const size_t> sets,
                     const Point& anchor, Point& to) override {
    return ranks().any(own_.shorten_steps(suspects, from, step, sets, anchor, to));
  }
  Cost cost(const Point& point, const Point& anchor) override;
  bool has_moving_holds() override { return ranks().any(own_.has_moving_holds()); }
  void widen_losses(double factor) override { own_.widen_losses(factor); }
  void use_surrogate_losses(bool on) override { own_.use_surrogate_losses(on); }
  SquaresUnderLosses squares_under_losses(const Point& point) override;
  const Linearization& linearize(const Point& point) override { return own_.linearize(point); }
  bool touches_bounds() override { return ranks().any(own_.touches_bounds()); }
  bool pin(const Vector& direction, double sign) override { return ranks().any(own_.pin(direction, sign)); }
  const Linearization* linearize_candidate(const Point& candidate) override;
  std::optional<std::string> find_bad_residual(const Point& point, const Point& anchor) override {
    return ranks().first(own_.find_bad_residual(point, anchor));
  }
  std::optional<std::string> find_bad_derivative() override { return ranks().first(own_.find_bad_derivative()); }

  // Gives all ranks the replicated values of the first, in case their mathematical libraries round differently.
  void unify_replicas(Point& point);

 private:
  Ranks& ranks() const { return problem_.ranks(); }
  bool on_all(bool flag) const { return !ranks().any(!flag); }

  const Problem& problem_;
  Evaluator& own_;
  DistributedSpace<T> space_;
};

}  // namespace lsq
