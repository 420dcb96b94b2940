// The evaluator on a device. It stores the Jacobian there, so there is one linearization at a time.
#pragma once

#include "device/opencl/device_space.hpp"

namespace lsq::device {

class DeviceEvaluator final : public Evaluator {
 public:
  explicit DeviceEvaluator(DeviceProblem& device)
      : on_(device), layout_(device.layout), queue_(device.queue), space_(device) {}

  // See DeviceWorkspace.
  void begin_solve();
  std::vector<double> read(const Point& point) { return queue_.read(memory_of(point), Number::real, layout_.values); }

  TangentSpace& space() override { return space_; }
  double epsilon() const override { return queue_.epsilon(Number::real); }
  Point& new_point() override;
  void load(Point& point) override { queue_.copy(on_.initial, memory_of(point), Number::real, layout_.values); }
  bool retract(const Point& from, const Vector& step, Point& to, std::span<const size_t> only_sets) override;
  bool is_close(const Point& from, const Point& to, double tolerance, double rounding) override;
  void magnitudes(const Point& point, Vector& out) override;
  bool shorten_steps(Suspects /*suspects*/, const Point& /*from*/, Vector& /*step*/, std::span<const size_t> /*sets*/,
                     const Point& /*anchor*/, Point& /*to*/) override {
    return false;  // which nothing asks for, since the device's model has no Eliminator
  }
  Cost cost(const Point& point, const Point& anchor) override;
  bool has_moving_holds() override { return on_.problem.has_moving_holds(); }
  void widen_losses(double factor) override { widening_ = factor; }
  void use_surrogate_losses(bool on) override { uses_surrogate_ = on; }
  SquaresUnderLosses squares_under_losses(const Point& point) override;
  const Linearization& linearize(const Point& point) override;
  bool touches_bounds() override { return layout_.bounded; }  // to find out would cost as much as to pin
  bool pin(const Vector& direction, double sign) override;
  const Linearization* linearize_candidate(const Point& /*candidate*/) override { return nullptr; }
  std::optional<std::string> find_bad_residual(const Point& point, const Point& anchor) override;
  std::optional<std::string> find_bad_derivative() override;

 private:
  template <class Numbers>
  void send(const Memory& memory, const Numbers& numbers_of, double otherwise);
  const Loss& loss_of(const DeviceFactors& set) const { return on_.problem.factor_sets()[set.set].loss(); }
  std::array<double, 4> cost_sums(const Point& point, const Point& anchor);
  void store_jacobian();
  std::optional<std::string> diagnose(const Point& point, EvaluationMode mode);

  DeviceProblem& on_;
  const Layout& layout_;
  Queue& queue_;
  DeviceSpace space_;
  double widening_ = 1;
  bool uses_surrogate_ = false;
  const Point* linearized_ = nullptr;
  Linearization linearization_;  // whose numbers are in the slices
};

}  // namespace lsq::device
