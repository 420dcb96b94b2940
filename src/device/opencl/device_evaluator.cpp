#include "device/opencl/device_evaluator.hpp"

#include "evaluate/host_linearization.hpp"

namespace lsq::device {
namespace {

// A device only knows that something is not finite. The host then evaluates the same point, to name it.
template <class T>
std::optional<std::string> find_fault(const Problem& problem, const std::vector<double>& values, EvaluationMode mode) {
  Threads threads(1);
  LaneProblem<T> lanes(problem, natural_orders(problem, kLanes<T>), {fastest_isa()}, threads);
  State<T> state;
  lanes.load(state);
  auto next = values.begin();
  for (Buffer<T>& set : state.values) {
    for (T& value : set) value = static_cast<T>(*next++);
  }
  lanes.hoist(state);
  if (mode == EvaluationMode::residuals) return lanes.find_bad_residual(state, state);
  HostLinearization<T> linearization(lanes);
  linearization.linearize(state);
  return linearization.find_bad_derivative();
}

}  // namespace

// A number per value. Sets that have none get `otherwise`.
template <class Numbers>
void DeviceEvaluator::send(const Memory& memory, const Numbers& numbers_of, double otherwise) {
  std::vector<double> all(layout_.values, otherwise);
  for (size_t set = 0; set < layout_.variables.size(); ++set)
    std::ranges::copy(numbers_of(on_.problem.variable_sets()[set]), all.data() + layout_.variables[set].first_value);
  queue_.write(memory, Number::real, all);
}

void DeviceEvaluator::begin_solve() {
  constexpr double kUnbounded = std::numeric_limits<double>::infinity();
  on_.points.return_all();
  on_.vectors.return_all();
  widening_ = 1;
  uses_surrogate_ = false;
  const auto values = [](const VariableSet& set) { return set.values(); };
  const auto lower = [](const VariableSet& set) { return set.lower(); };
  const auto upper = [](const VariableSet& set) { return set.upper(); };
  send(on_.initial, values, 0);
  if (!layout_.bounded) return;
  send(on_.lower, lower, -kUnbounded);
  send(on_.upper, upper, kUnbounded);
}

// No kernel writes the values of a set that is not varied, so every point needs them now.
Point& DeviceEvaluator::new_point() {
  DevicePoint& point = on_.borrow_point();
  queue_.require_fit();
  load(point);
  return point;
}

// To learn whether the projection changed anything would mean waiting for the device.
bool DeviceEvaluator::retract(const Point& from, const Vector& step, Point& to, std::span<const size_t> only_sets) {
  if (!only_sets.empty()) fail(Fault::internal, "a device retracts all sets at once");
  for (const DeviceVariables& set : on_.variables) {
    const VariableLayout& own = *set.layout;
    queue_.run(set.retract, own.count, own.count, memory_of(from), own.first_value, memory_of(step), own.first,
               memory_of(to));
  }
  if (layout_.bounded) queue_.run(on_.project, layout_.values, layout_.values, on_.lower, on_.upper, memory_of(to));
  return !layout_.bounded;
}

bool DeviceEvaluator::is_close(const Point& from, const Point& to, double tolerance, double rounding) {
  const size_t groups = queue_.run(on_.compare, layout_.values, layout_.values, on_.initial, memory_of(from),
                                   memory_of(to), on_.lower, on_.upper, tolerance, rounding, on_.partials);
  return on_.total(groups)[0] == 0;
}

// The cost, the degenerate factors, and the squares under losses.
std::array<double, 4> DeviceEvaluator::cost_sums(const Point& point, const Point& anchor) {
  size_t groups = 0;
  on_.for_each_slice([&](const DeviceFactors& set, const Slice& slice) {
    groups += queue_.run(set.cost, slice.count, slice.count, set.firsts, slice.indices, slice.data, slice.weights,
                         set.shared, set.images, memory_of(point), memory_of(anchor), widening_ * loss_of(set).scale,
                         uses_surrogate_, on_.partials, groups);
  });
  return on_.total(groups);
}

Cost DeviceEvaluator::cost(const Point& point, const Point& anchor) {
  const std::array<double, 4> sums = cost_sums(point, anchor);
  return {sums[0], sums[1]};
}

Evaluator::SquaresUnderLosses DeviceEvaluator::squares_under_losses(const Point& point) {
  size_t count = 0;
  on_.for_each_slice([&](const DeviceFactors& set, const Slice& slice) {
    if (loss_of(set).model) count += slice.count;
  });
  return {cost_sums(point, point)[2], static_cast<double>(count)};
}

void DeviceEvaluator::magnitudes(const Point& point, Vector& out) {
  queue_.run(on_.magnitudes, layout_.components, layout_.components, on_.value_of, memory_of(point), memory_of(out));
}

void DeviceEvaluator::store_jacobian() {
  on_.for_each_slice([&](const DeviceFactors& set, const Slice& slice) {
    queue_.run(set.linearize, slice.count, slice.count, set.firsts, slice.indices, slice.data, slice.weights,
               set.shared, set.images, memory_of(*linearized_), on_.states, widening_ * loss_of(set).scale,
               uses_surrogate_, slice.jacobian);
  });
}

const Linearization& DeviceEvaluator::linearize(const Point& point) {
  linearized_ = &point;
  if (layout_.bounded) queue_.run(on_.release, layout_.components, layout_.components, on_.states);
  store_jacobian();
  return linearization_;
}

bool DeviceEvaluator::pin(const Vector& direction, double sign) {
  if (!layout_.bounded) return false;
  const size_t groups =
      queue_.run(on_.pin, layout_.components, layout_.components, on_.value_of, memory_of(*linearized_), on_.lower,
                 on_.upper, memory_of(direction), sign, on_.states, on_.partials);
  if (on_.total(groups)[0] == 0) return false;
  store_jacobian();
  return true;
}

std::optional<std::string> DeviceEvaluator::diagnose(const Point& point, EvaluationMode mode) {
  if (queue_.is_double(Number::real)) return find_fault<double>(on_.problem, read(point), mode);
  return find_fault<float>(on_.problem, read(point), mode);
}

std::optional<std::string> DeviceEvaluator::find_bad_residual(const Point& point, const Point& /*anchor*/) {
  return diagnose(point, EvaluationMode::residuals);
}

// The solve that failed has left the diagonal of JᵀJ, which shows whether there is anything to find.
std::optional<std::string> DeviceEvaluator::find_bad_derivative() {
  const size_t groups = queue_.run(on_.count_bad, layout_.components, layout_.components, on_.squares, on_.partials);
  if (on_.total(groups)[0] == 0) return std::nullopt;
  return diagnose(*linearized_, EvaluationMode::jacobians);
}

}  // namespace lsq::device
