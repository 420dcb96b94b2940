// Arithmetic on vectors in a device's memory.
#pragma once

#include "device/opencl/device_problem.hpp"
#include "evaluate/host_space.hpp"

namespace lsq::device {

class DeviceSpace final : public TangentSpace {
 public:
  explicit DeviceSpace(DeviceProblem& device) : on_(device) {}

  Vector& new_vector() override {
    DeviceVector& vector = on_.borrow_vector();
    on_.queue.require_fit();
    on_.queue.run(on_.clear, size(), size(), vector.memory);
    return vector;
  }

  double dot(const Vector& x, const Vector& y, const Vector* scale) override {
    cl_mem weights = scale != nullptr ? memory_of(*scale).get() : nullptr;
    return on_.total(on_.queue.run(on_.dot, size(), size(), memory_of(x), memory_of(y), weights, on_.partials))[0];
  }

  void combine(double a, const Vector& x, double b, const Vector& y, Vector& out) override {
    on_.apply(Operation::combine, a, memory_of(x), b, memory_of(y), memory_of(out));
  }
  void maximum(double a, const Vector& x, const Vector& y, Vector& out) override {
    on_.apply(Operation::maximum, a, memory_of(x), a, memory_of(y), memory_of(out));
  }
  void divide(const Vector& x, const Vector& y, Vector& out) override {
    on_.apply(Operation::divide, 1, memory_of(x), 1, memory_of(y), memory_of(out));
  }

  // On the host, since a solve asks for it only as it ends.
  void keep_largest(const Vector& x, Vector& out) override {
    const std::vector<double> numbers = on_.queue.read(memory_of(x), Number::scalar, size());
    std::vector<double> kept(size(), 0.0);
    const size_t index = index_of_largest(numbers);
    kept[index] = numbers[index];
    on_.queue.write(memory_of(out), Number::scalar, kept);
  }

 private:
  size_t size() const { return on_.layout.components; }

  DeviceProblem& on_;
};

}  // namespace lsq::device
