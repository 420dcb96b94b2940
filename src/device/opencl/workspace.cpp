#include "device/opencl/device_evaluator.hpp"
#include "device/opencl/device_system.hpp"

namespace lsq::device {
namespace {

class OpenClWorkspace final : public DeviceWorkspace {
 public:
  OpenClWorkspace(const SymbolicAnalysis& analysis, const Device& device, Precision precision)
      : on_(analysis, device, precision) {}

  void begin_solve() override { evaluator_.begin_solve(); }
  Evaluator& evaluator() override { return evaluator_; }
  LinearModel& model() override { return system_; }

  std::vector<double> read(const Point& point) override { return evaluator_.read(point); }

  std::vector<double> read(const Vector& vector) override {
    const std::span<const size_t> offsets = on_.problem.tangent_offsets();
    const std::vector<double> numbers = on_.queue.read(memory_of(vector), Number::scalar, on_.layout.components);
    std::vector<double> ordered(offsets.back());
    for (const DeviceVariables& set : on_.variables)
      std::copy_n(numbers.data() + set.layout->first, set.layout->components(), ordered.data() + offsets[set.set]);
    return ordered;
  }

  void write(std::span<const double> ordered, Vector& vector) override {
    const std::span<const size_t> offsets = on_.problem.tangent_offsets();
    std::vector<double> numbers(on_.layout.components);
    for (const DeviceVariables& set : on_.variables)
      std::copy_n(ordered.data() + offsets[set.set], set.layout->components(), numbers.data() + set.layout->first);
    on_.queue.write(memory_of(vector), Number::scalar, numbers);
  }

  size_t allocated_bytes() const override { return on_.queue.allocated_bytes(); }
  size_t take_transferred_bytes() override { return on_.queue.take_transferred_bytes(); }

 private:
  DeviceProblem on_;
  DeviceEvaluator evaluator_{on_};
  DeviceSystem system_{on_};
};

}  // namespace

std::unique_ptr<DeviceWorkspace> make_workspace(const SymbolicAnalysis& analysis, const Device& device,
                                                Precision precision) {
  return std::make_unique<OpenClWorkspace>(analysis, device, precision);
}

}  // namespace lsq::device
