#include "minimize/axis_search.hpp"

#include "minimize/rounding_floor.hpp"

namespace lsq {

AxisSearch::AxisSearch(const Context& context)
    : context_(context),
      parts_(context.parts),
      norms_(context.space.new_vector()),
      scores_(context.space.new_vector()),
      axis_(context.space.new_vector()),
      step_(context.space.new_vector()),
      faults_(context.space.new_vector()),
      findings_(parts_),
      searches_(parts_),
      is_open_(parts_),
      is_lower_(parts_),
      material_gains_(parts_),
      cosines_(parts_),
      numbers_(parts_) {}

void AxisSearch::run(std::span<const bool> doubtful, std::span<const double> costs, const ConvergenceTest& test,
                     Iterate& current, Iterate& scratch) {
  for (size_t part = 0; part < parts_.count(); ++part) {
    is_open_[part] = doubtful[part];
    numbers_[part] = doubtful[part] ? 0 : 1;
    if (doubtful[part]) findings_[part] = {};
  }
  parts_.scale(numbers_, faults_, faults_);
  context_.model.column_norms(norms_);
  context_.model.gradient(axis_);

  const ScopedTimer timer(context_.timings.evaluation);
  find_material_gains(costs, test, *current.point);
  find_scores(costs);
  for (size_t searched = 0; begin_searches(costs, searched == context_.config.most_searched_axes); ++searched) {
    search(costs, current, scratch);
    end_searches(current, scratch);
  }
}

// Far out on a plateau the square of a column's norm underflows long before its gradient does. But the norm is at least
// |Jᵢᵀr| / ‖r‖. `axis_` has the gradient.
void AxisSearch::find_scores(std::span<const double> costs) {
  TangentSpace& space = context_.space;
  space.scale(-1, axis_, scores_);
  space.maximum(1, axis_, scores_, axis_);
  for (size_t part = 0; part < parts_.count(); ++part)
    numbers_[part] = costs[part] > 0 ? 1 / std::sqrt(2 * costs[part]) : 0;
  parts_.scale(numbers_, axis_, axis_);
  space.maximum(1, norms_, axis_, norms_);
  space.divide(scores_, norms_, scores_);
}

void AxisSearch::find_material_gains(std::span<const double> costs, const ConvergenceTest& test, const Point& point) {
  find_rounding_floors(context_, point, norms_, step_, numbers_);
  find_rounding_floors(context_, point, axis_, step_, material_gains_);
  for (size_t part = 0; part < parts_.count(); ++part) {
    const double noise = relevant_floor(numbers_[part], material_gains_[part], costs[part]);
    const double of_noise = std::max(noise * (std::sqrt(2 * costs[part]) + noise), std::numeric_limits<double>::min());
    material_gains_[part] = std::max(test.material_gain(costs[part]), of_noise);
  }
}

// Takes each open part's largest score. Returns false if none is worth a search.
bool AxisSearch::begin_searches(std::span<const double> costs, bool is_last) {
  constexpr double kDecisiveCosine = 0.03;  // far above the error of a derivative by differences
  parts_.keep_largest(scores_, axis_);
  context_.space.combine(1, scores_, -1, axis_, scores_);
  parts_.dot(axis_, axis_, nullptr, numbers_);
  for (size_t part = 0; part < parts_.count(); ++part) {
    searches_[part] = {};
    if (!is_open_[part]) continue;
    const double promise = numbers_[part];  // the slope over one Gauss-Newton step, which gains half of it
    const bool is_material = promise / 2 > ConvergenceTest::kLeastPromise * material_gains_[part];
    const bool is_noise = material_gains_[part] >= costs[part];
    cosines_[part] = is_noise ? 0 : std::sqrt(promise / (2 * costs[part]));
    is_open_[part] = is_material && !is_last;
    if (is_open_[part]) {
      searches_[part] = {promise, material_gains_[part], cosines_[part] > kDecisiveCosine};
    } else if (findings_[part].verdict == AxisVerdict::minimum) {
      findings_[part].cosine = cosines_[part];
    }
  }
  return std::ranges::count(is_open_, true) > 0;
}

// At the lengths in `numbers_`.
void AxisSearch::evaluate(const Iterate& current, Iterate& trial) {
  parts_.scale(numbers_, axis_, step_);
  context_.space.divide(step_, norms_, step_);
  context_.evaluator.retract(*current.point, step_, *trial.point, {});
  trial.cost = context_.evaluator.cost(*trial.point, *current.point);
}

void AxisSearch::search(std::span<const double> costs, const Iterate& current, Iterate& trial) {
  const auto is_searching = [](const EdgeSearch& search) { return search.verdict() == AxisVerdict::searching; };
  while (std::ranges::any_of(searches_, is_searching)) {
    for (size_t part = 0; part < parts_.count(); ++part)
      numbers_[part] = is_searching(searches_[part]) ? searches_[part].length() : 0;
    evaluate(current, trial);
    parts_.costs(trial, numbers_);
    for (size_t part = 0; part < parts_.count(); ++part) {
      if (is_searching(searches_[part])) searches_[part].record(numbers_[part] - costs[part]);
    }
  }
}

// A wrong slope is the worst fault, and the first that was found has the largest cosine.
void AxisSearch::end_searches(Iterate& current, Iterate& trial) {
  for (size_t part = 0; part < parts_.count(); ++part) {
    const AxisVerdict verdict = searches_[part].verdict();
    Finding& finding = findings_[part];
    is_lower_[part] = verdict == AxisVerdict::lower;
    numbers_[part] = verdict == AxisVerdict::minimum || verdict == AxisVerdict::lower ? 0 : 1;
    if (verdict == AxisVerdict::minimum) continue;
    finding.cosine = std::max(finding.cosine, cosines_[part]);
    if (finding.verdict != AxisVerdict::uphill) finding.verdict = verdict;
    if (verdict == AxisVerdict::kink || verdict == AxisVerdict::wall) ++finding.blocked;
    if (verdict != AxisVerdict::lower) continue;
    finding.verdict = verdict;
    is_open_[part] = false;
  }
  parts_.scale(numbers_, axis_, step_);
  context_.space.combine(1, faults_, 1, step_, faults_);

  if (std::ranges::count(is_lower_, true) == 0) return;
  for (size_t part = 0; part < parts_.count(); ++part) numbers_[part] = is_lower_[part] ? searches_[part].length() : 0;
  evaluate(current, trial);
  parts_.take(trial, is_lower_, *current.point, current);
}

}  // namespace lsq
