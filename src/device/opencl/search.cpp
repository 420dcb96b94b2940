#include <cmath>

#include "base/stopwatch.hpp"
#include "device/opencl/device_step.hpp"
#include "evaluate/host_evaluator.hpp"

namespace lsq::device {
namespace {

constexpr double kUnbounded = std::numeric_limits<double>::infinity();

// A device only knows that something is not finite. The host then evaluates the same point, to name it.
template <class T>
std::optional<std::string> find_fault(const Problem& problem, const std::vector<double>& values, EvaluationMode mode) {
  Threads threads(1);
  HostEvaluator<T> evaluator(problem, {}, {choose_isa("auto")}, threads);
  State<T> state;
  evaluator.load(state);
  auto next = values.begin();
  for (Buffer<T>& set : state.values) {
    for (T& value : set) value = static_cast<T>(*next++);
  }
  evaluator.hoist(state);
  if (mode == EvaluationMode::residuals) return evaluator.find_bad_residual(state);
  evaluator.linearize(state);
  return evaluator.find_bad_derivative();
}

class OpenClSearch final : public DeviceSearch {
 public:
  OpenClSearch(const Problem& problem, const Plan& plan, const Device& device, Precision precision)
      : problem_(problem), on_(problem, plan, device, precision) {}

  void reset(const StepSettings& settings) override {
    settings_ = settings;
    linearized_ = false;
    send(
        on_.initial, [](const VariableSet& set) { return set.values(); }, 0);
    if (!layout_.bounded) return;
    send(
        on_.lower, [](const VariableSet& set) { return set.lower(); }, -kUnbounded);
    send(
        on_.upper, [](const VariableSet& set) { return set.upper(); }, kUnbounded);
  }

  // No kernel writes the values of a set that is not varied, so all points need them now.
  void load() override {
    for (const Memory& point : on_.points) queue_.copy(on_.initial, point, Number::real, layout_.values);
    widening_ = 1;
  }

  void widen_losses(double factor) override { widening_ = factor; }

  Cost cost(Point point) override {
    const auto sums = cost_sums(point);
    return {sums[0], sums[1]};
  }

  double mean_square_under_losses() override {
    size_t count = 0;
    on_.for_each_slice(
        [&](const DeviceFactors& set, const Slice& slice) { count += loss_of(set).model ? slice.count : 0; });
    return cost_sums(kCurrent)[2] / static_cast<double>(std::max<size_t>(count, 1));
  }

  void linearize(Timings& timings) override {
    const Stopwatch watch;
    linearize_unpinned();
    if (layout_.bounded) {
      step_.find_gradient();
      pin(on_.q, -1);
    }
    timings.evaluation += watch.seconds();
  }

  std::optional<ModelCostChange> solve(const Damping<double>& damping, Timings& timings) override {
    return step_.solve(damping, settings_, timings);
  }

  double step_length(Scaling scaling) override { return std::sqrt(weigh()[scaling == Scaling::identity ? 0 : 1]); }
  bool pin_against_step(Timings& /*timings*/) override { return layout_.bounded && pin(on_.x, 1); }

  void move(Point point, double length) override {
    for (const DeviceVariables& set : on_.variables) {
      const VariableLayout& own = *set.layout;
      queue_.run(set.move, own.count, own.count, on_.points[kCurrent], own.first_value, on_.x, own.first, length,
                 on_.points[point]);
    }
    if (layout_.bounded)
      queue_.run(on_.project, layout_.values, layout_.values, on_.lower, on_.upper, on_.points[point]);
  }

  void swap(Point one, Point other) override { std::swap(on_.points[one], on_.points[other]); }

  bool barely_moved(double tolerance) override {
    return on_.total(queue_.run(on_.compare, layout_.values, layout_.values, on_.initial, on_.points[kCurrent],
                                on_.points[kTrial], on_.lower, on_.upper, tolerance, epsilon(), on_.partials))[0] == 0;
  }

  std::optional<std::string> find_bad_residual(Point point) override {
    return diagnose(point, EvaluationMode::residuals);
  }
  std::optional<std::string> find_bad_derivative() override {
    return weigh()[2] > 0 ? diagnose(kCurrent, EvaluationMode::jacobians) : std::nullopt;
  }

  double epsilon() const override { return queue_.epsilon(Number::real); }

  // Far enough above rounding for the pivots of the damped blocks to show.
  double least_damping() const override { return 16 * queue_.epsilon(Number::scalar); }

  std::vector<double> values(Point point) override {
    return queue_.read(on_.points[point], Number::real, layout_.values);
  }

  std::vector<double> column_squares() override {
    if (!linearized_) return {};
    linearize_unpinned();
    const std::vector<double> squares = queue_.read(on_.squares, Number::scalar, layout_.components);
    std::vector<double> ordered(problem_.tangent_offsets().back());
    for (const DeviceVariables& set : on_.variables) {
      std::copy_n(squares.data() + set.layout->first, set.layout->components(),
                  ordered.data() + problem_.tangent_offsets()[set.set]);
    }
    return ordered;
  }

  size_t allocated_bytes() const override { return queue_.allocated_bytes(); }
  size_t take_transferred_bytes() override { return queue_.take_transferred_bytes(); }

 private:
  // A number per value. Sets that have none get `otherwise`.
  template <class Numbers>
  void send(const Memory& memory, const Numbers& numbers_of, double otherwise) {
    std::vector<double> all(layout_.values, otherwise);
    for (size_t set = 0; set < layout_.variables.size(); ++set)
      std::ranges::copy(numbers_of(problem_.variable_sets()[set]), all.data() + layout_.variables[set].first_value);
    queue_.write(memory, Number::real, all);
  }

  const Loss& loss_of(const DeviceFactors& set) const { return problem_.factor_sets()[set.set].loss(); }

  // Held arguments are read from the current point, as State::anchor says.
  std::array<double, 4> cost_sums(Point point) {
    size_t groups = 0;
    on_.for_each_slice([&](const DeviceFactors& set, const Slice& slice) {
      groups += queue_.run(set.cost, slice.count, slice.count, set.firsts, slice.indices, slice.data, slice.weights,
                           set.shared, set.images, on_.points[point], on_.points[kCurrent],
                           widening_ * loss_of(set).scale, on_.partials, groups);
    });
    return on_.total(groups);
  }

  void store_jacobian() {
    on_.for_each_slice([&](const DeviceFactors& set, const Slice& slice) {
      queue_.run(set.linearize, slice.count, slice.count, set.firsts, slice.indices, slice.data, slice.weights,
                 set.shared, set.images, on_.points[kCurrent], on_.states, widening_ * loss_of(set).scale,
                 slice.jacobian);
    });
    step_.linearize();
    linearized_ = true;
  }

  void linearize_unpinned() {
    if (layout_.bounded) queue_.run(on_.release, layout_.components, layout_.components, on_.states);
    store_jacobian();
  }

  // As ActiveBounds does it.
  bool pin(const Memory& direction, double sign) {
    const size_t groups =
        queue_.run(on_.pin, layout_.components, layout_.components, on_.value_of, on_.points[kCurrent], on_.lower,
                   on_.upper, direction, sign, on_.states, on_.partials);
    if (on_.total(groups)[0] == 0) return false;
    store_jacobian();
    return true;
  }

  std::array<double, 4> weigh() {
    return on_.total(queue_.run(on_.weigh, layout_.components, layout_.components, on_.x, on_.squares, on_.partials));
  }

  std::optional<std::string> diagnose(Point point, EvaluationMode mode) {
    return (queue_.is_double(Number::real) ? find_fault<double> : find_fault<float>)(problem_, values(point), mode);
  }

  const Problem& problem_;
  DeviceProblem on_;
  const Layout& layout_ = on_.layout;
  Queue& queue_ = on_.queue;
  DeviceStep step_{on_};
  StepSettings settings_{};
  double widening_ = 1;
  bool linearized_ = false;
};

}  // namespace

std::unique_ptr<DeviceSearch> make_search(const Problem& problem, const Plan& plan, const Device& device,
                                          Precision precision) {
  return std::make_unique<OpenClSearch>(problem, plan, device, precision);
}

}  // namespace lsq::device
