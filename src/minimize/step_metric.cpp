#include "minimize/step_metric.hpp"

#include <cmath>

#include "minimize/rounding_floor.hpp"

namespace lsq {

StepMetric::StepMetric(const Context& context)
    : context_(context),
      damping_{0,
               context.config.scaling == Scaling::identity ? Damping::Scale::identity : Damping::Scale::column_norms},
      fadings_(context.parts),
      lost_columns_(context.parts),
      rounding_floors_(context.parts),
      cost_floors_(context.parts),
      dots_(context.parts),
      kept_peaks_(context.parts, 1),
      largest_lambdas_(context.parts) {
  if (context.config.scaling == Scaling::peak) made(floor_);
  if (!context.config.reserves_memory) return;
  for (Vector** vector : {&norms_, &diagonal_, &gradient_, &scratch_, &second_scratch_}) made(*vector);
}

Vector& StepMetric::made(Vector*& vector) const {
  if (vector == nullptr) vector = &context_.space.new_vector();
  return *vector;
}

// With elimination this is a pass over the factors, unless a solve has come first.
const Vector& StepMetric::column_norms() {
  if (!has_norms_) context_.model.column_norms(made(norms_));
  has_norms_ = true;
  return *norms_;
}

const Vector& StepMetric::gradient() {
  if (!has_gradient_) context_.model.gradient(made(gradient_));
  has_gradient_ = true;
  return *gradient_;
}

// A column may fade because its variable nears a fold, where the cost stays curved. If D followed it there, λ would
// have to rise in its place, and would hold back all other variables. So D falls only while λ is small.
void StepMetric::lower_floor() {
  constexpr double kSmallDamping = 1e-2;
  for (size_t part = 0; part < dots_.size(); ++part)
    dots_[part] = largest_lambdas_[part] <= kSmallDamping ? context_.config.peak_decay : 1;
  const bool is_whole = dots_.size() == 1;
  context_.space.maximum(is_whole ? dots_[0] : 1, *floor_, *norms_, *floor_);
  if (!is_whole) context_.parts.scale(dots_, *floor_, *floor_);
  damping_.floor = floor_;
}

void StepMetric::forget_peaks(size_t part) {
  assert(damping_.floor != nullptr);
  kept_peaks_[part] = 0;
  has_peaks_to_forget_ = true;
}

void StepMetric::clear_forgotten_peaks() {
  if (!has_peaks_to_forget_) return;
  context_.parts.scale(kept_peaks_, *floor_, *floor_);
  std::ranges::fill(kept_peaks_, 1.0);
  has_peaks_to_forget_ = false;
  has_diagonal_ = false;
  has_fadings_ = false;
}

void StepMetric::linearization_changed() {
  if (floor_ != nullptr && has_norms_) lower_floor();
  std::ranges::fill(largest_lambdas_, 0.0);
  has_rounding_floors_ = false;
  has_cost_floors_ = false;
  has_norms_ = false;
  has_diagonal_ = false;
  has_gradient_ = false;
  has_fadings_ = false;
  has_lost_columns_ = false;
}

const Vector* StepMetric::diagonal() {
  if (context_.config.scaling == Scaling::identity) return nullptr;
  if (damping_.floor == nullptr) return &column_norms();
  if (!has_diagonal_) context_.space.maximum(1, *floor_, column_norms(), made(diagonal_));
  has_diagonal_ = true;
  return diagonal_;
}

std::optional<ModelCostChange> StepMetric::solve(double lambda, Vector& step) {
  clear_forgotten_peaks();
  damping_.lambda = lambda;
  largest_lambdas_[0] = std::max(largest_lambdas_[0], lambda);
  Damping damping = damping_;
  if (floor_ != nullptr && !has_norms_) damping.norms = &made(norms_);
  const std::optional<ModelCostChange> change = context_.model.solve(damping, step);
  has_norms_ = has_norms_ || (change && damping.norms != nullptr);
  return change;
}

// The normal equations hold for each part, and give its curvature.
bool StepMetric::solve(std::span<const double> lambdas, Vector& step, std::span<ModelCostChange> changes) {
  const Partition& parts = context_.parts;
  if (parts.separate() != nullptr) {
    parts.separate()->spread(lambdas, made(lambdas_));
    damping_.lambdas = lambdas_;
    for (size_t part = 0; part < parts.count(); ++part)
      largest_lambdas_[part] = std::max(largest_lambdas_[part], lambdas[part]);
  }
  const std::optional<ModelCostChange> change = solve(lambdas[0], step);
  if (!change) return false;
  changes[0] = *change;
  if (parts.separate() == nullptr) return true;

  parts.dot(gradient(), step, nullptr, dots_);
  for (size_t part = 0; part < parts.count(); ++part) changes[part].slope = dots_[part];
  parts.dot(step, step, diagonal(), dots_);
  for (size_t part = 0; part < parts.count(); ++part)
    changes[part].curvature = std::max(-changes[part].slope - lambdas[part] * dots_[part], 0.0);
  return true;
}

// The identity has no relation to the size of JᵀJ, so its limit only keeps λ from underflowing.
double StepMetric::least_damping() const {
  constexpr double kLeastIdentityDamping = 1e-32;
  return context_.config.scaling == Scaling::identity ? kLeastIdentityDamping : context_.model.least_damping();
}

// The largest ratio is at most 1 plus the norm of all excesses over 1. For the identity it is unknown, and so infinite.
double StepMetric::fading(size_t part) {
  if (context_.config.scaling == Scaling::identity) return std::numeric_limits<double>::infinity();
  if (damping_.floor == nullptr) return 1;
  if (!has_fadings_) {
    Vector& excesses = made(scratch_);
    const Vector& scale = *diagonal();
    context_.space.combine(1, scale, -1, *norms_, excesses);
    context_.space.divide(excesses, *norms_, excesses);
    context_.parts.dot(excesses, excesses, nullptr, fadings_);
    has_fadings_ = true;
  }
  const double ratio = 1 + std::sqrt(fadings_[part]);
  return ratio * ratio;
}

// x / x is 1 where x is not 0.
bool StepMetric::has_lost_column(size_t part) {
  if (damping_.floor == nullptr) return false;
  if (!has_lost_columns_) {
    const Vector& scale = *diagonal();
    Vector& lost = made(scratch_);
    context_.space.divide(scale, scale, lost);
    context_.space.divide(*norms_, *norms_, made(second_scratch_));
    context_.space.combine(1, lost, -1, *second_scratch_, lost);
    context_.parts.dot(lost, lost, nullptr, lost_columns_);
    has_lost_columns_ = true;
  }
  return lost_columns_[part] > 0;
}

double StepMetric::rounding_floor(size_t part, const Point& point) {
  if (!has_rounding_floors_) find_rounding_floors(context_, point, column_norms(), made(scratch_), rounding_floors_);
  has_rounding_floors_ = true;
  return rounding_floors_[part];
}

bool StepMetric::is_exact_fit(size_t part, const Point& point, double cost) {
  const double floor = rounding_floor(part, point);
  if (std::sqrt(2 * cost) > floor) return false;
  if (!has_cost_floors_) find_rounding_floors(context_, point, gradient(), made(scratch_), cost_floors_);
  has_cost_floors_ = true;
  return std::sqrt(2 * cost) <= relevant_floor(floor, cost_floors_[part], cost);
}

double StepMetric::norm(const Vector& x) { return std::sqrt(dot(x, x)); }

void StepMetric::divide_twice(Vector& x) {
  const Vector* scale = diagonal();
  if (scale == nullptr) return;
  context_.space.divide(x, *scale, x);
  context_.space.divide(x, *scale, x);
}

}  // namespace lsq
