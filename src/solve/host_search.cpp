#include "solve/host_search.hpp"

#include <cmath>

#include "base/stopwatch.hpp"

namespace lsq {

// A later solve may be the first to need the spare point, and must not allocate.
template <class T>
void HostSearch<T>::load() {
  evaluator_.load(current());
  evaluator_.shape(memory_.points[kSpare]);
}

template <class T>
Cost HostSearch<T>::cost(Point point) {
  const Cost own = evaluator_.cost(memory_.points[point]);
  double sums[] = {own.value, own.degenerate_factors};
  ranks_.sum(sums, 2);
  return {sums[0], sums[1]};
}

template <class T>
double HostSearch<T>::mean_square_under_losses() {
  double sum = 0;
  double count = 0;
  evaluator_.for_each_residual(current(), [&](const FactorRows<T>& rows) {
    const Loss& loss = rows.lanes.factors().loss();
    for (size_t row = 0; loss.model && row < rows.rows; ++row) sum += std::pow(rows.residual(row) / loss.scale, 2);
    count += loss.model ? 1 : 0;
  });
  sum = ranks_.sum(sum);
  return sum / std::max(ranks_.sum(count), 1.0);
}

template <class T>
void HostSearch<T>::linearize(Timings& timings) {
  const Stopwatch watch;
  bounds_.linearize(current());
  squares_.clear();
  timings.evaluation += watch.seconds();
  step_->linearize(timings);
}

template <class T>
std::optional<ModelCostChange> HostSearch<T>::solve(const Damping<double>& damping, Timings& timings) {
  const std::optional<ModelCostChange> prediction = step_->solve(damping.as<T>(), memory_.step.data(), timings);
  has_step_ = prediction && std::isfinite(prediction->decrease());
  return prediction;
}

template <class T>
std::vector<double> HostSearch<T>::column_squares() {
  std::vector<double> squares = evaluator_.column_squares();
  problem_.sum_replicated(squares);
  return squares;
}

template <class T>
double HostSearch<T>::step_length(Scaling scaling) {
  if (scaling != Scaling::identity && ranks_.any(squares_.empty())) squares_ = column_squares();
  const std::span<const size_t> offsets = problem_.tangent_offsets();
  double sum = 0;
  for (size_t set = 0; set + 1 < offsets.size(); ++set) {
    if (problem_.is_replicated(set) && ranks_.rank() > 0) continue;
    for (size_t i = offsets[set]; i < offsets[set + 1]; ++i)
      sum += (scaling == Scaling::identity ? 1 : squares_[i]) * memory_.step[i] * memory_.step[i];
  }
  return std::sqrt(ranks_.sum(sum));
}

template <class T>
bool HostSearch<T>::pin_against_step(Timings& timings) {
  if (!ranks_.any(bounds_.pin_against(current(), memory_.step.data()))) return false;
  step_->linearize(timings);
  return true;
}

template <class T>
void HostSearch<T>::move(Point point, double length) {
  for (size_t i = 0; length != 1 && i < memory_.step.size(); ++i) memory_.step[i] *= static_cast<T>(length);
  evaluator_.move(current(), memory_.step.data(), memory_.points[point]);
}

template <class T>
void HostSearch<T>::swap(Point one, Point other) {
  std::swap(memory_.points[one], memory_.points[other]);
  current().anchor = nullptr;
}

template <class T>
bool HostSearch<T>::move_eliminated(std::span<const size_t> sets, const Damping<double>& damping) {
  if (ranks_.any(evaluator_.stores_jacobians())) return false;
  evaluator_.look_at(memory_.points[kTrial]);
  step_->solve_eliminated(damping.as<T>(), memory_.step.data());
  evaluator_.look_at(current());
  evaluator_.move(memory_.points[kTrial], memory_.step.data(), memory_.points[kSpare], sets);
  memory_.points[kSpare].anchor = &current();
  return true;
}

template <class T>
bool HostSearch<T>::barely_moved(double tolerance) {
  const std::span<const VariableSet> sets = problem_.variable_sets();
  bool moved = false;
  for (size_t set = 0; set < sets.size(); ++set) {
    const std::span<const double> initial = sets[set].values();
    for (size_t i = 0; !moved && i < initial.size(); ++i) {
      const double value = current().values[set][i];
      const double change = std::abs(memory_.points[kTrial].values[set][i] - value);
      double distance = std::abs(value - initial[i]);
      if (sets[set].is_bounded())
        distance = std::min({distance, value - sets[set].lower()[i], sets[set].upper()[i] - value});
      moved = !(change <= tolerance * std::max(distance, 0.0) + epsilon() * std::abs(value));
    }
  }
  return !ranks_.any(moved);
}

template <class T>
std::optional<std::string> HostSearch<T>::find_bad_residual(Point point) {
  return ranks_.first(evaluator_.find_bad_residual(memory_.points[point]));
}

// A column of zeros gives a step of exactly zero, and little else does, so J is rarely looked at.
template <class T>
std::vector<double> HostSearch<T>::final_column_squares(const TypeGraph& graph) {
  bounds_.release();
  bool suspect = false;
  for (size_t set = 0; has_step_ && set < graph.size(); ++set) {
    const VariableSet& variables = problem_.variable_sets()[set];
    const size_t tangent = variables.type().tangent_size();
    const T* step = memory_.step.data() + problem_.tangent_offsets()[set];
    for (size_t i = 0, count = variables.count() * tangent; !suspect && i < count; ++i)
      suspect = step[i] == 0 && graph[set].is_live(i / tangent) && !variables.is_constant(i / tangent, i % tangent);
  }
  if (!ranks_.any(suspect)) return {};
  evaluator_.linearize(current());
  return column_squares();
}

template <class T>
void HostSearch<T>::unify_replicas() {
  for (size_t set = 0; set < current().values.size(); ++set) {
    if (!problem_.is_replicated(set)) continue;
    Buffer<T>& values = current().values[set];
    if (ranks_.rank() > 0) values.fill(-T{0});  // which changes no number that it is added to
    ranks_.sum(values.data(), values.size());
  }
}

template class HostSearch<float>;
template class HostSearch<double>;

}  // namespace lsq
