// A problem's structure and data in a device's memory, with the kernels that work on them.
#pragma once

#include "device/opencl/layout.hpp"
#include "device/opencl/queue.hpp"
#include "evaluate/pool.hpp"

namespace lsq::device {

struct DevicePoint final : Point {
  Memory memory;
};

struct DeviceVector final : Vector {
  Memory memory;
};

inline const Memory& memory_of(const Point& point) { return unwrap<const DevicePoint>(point).memory; }
inline const Memory& memory_of(const Vector& vector) { return unwrap<const DeviceVector>(vector).memory; }

enum class Operation { combine, maximum, divide, root };  // as in kernels/vectors.cl

struct DeviceVariables {
  size_t set;
  const VariableLayout* layout;
  std::vector<Memory> runs;  // per level of sums
  Memory blocks, factors;    // the diagonal blocks without damping, and their Cholesky factors with it
  Kernel retract, factor, substitute, advance;
};

// As many factors of a set as the device's largest buffer takes.
struct Slice {
  size_t count;
  Memory indices, slots, data, weights, jacobian;
};

struct DeviceFactors {
  size_t set;
  Memory firsts, shared, images;
  std::vector<Slice> slices;
  const DeviceVariables* eliminated = nullptr;
  Kernel cost, linearize, push_to_eliminated, push_to_kept, square_columns, block_column, cost_change;
};

class DeviceProblem {
 public:
  DeviceProblem(const SymbolicAnalysis& analysis, const Device& device, Precision precision);
  DeviceProblem(const DeviceProblem&) = delete;
  DeviceProblem& operator=(const DeviceProblem&) = delete;

  // Calls body(factors, slice).
  template <class Body>
  void for_each_slice(const Body& body) const {
    for (const DeviceFactors& set : factors) {
      for (const Slice& slice : set.slices) body(set, slice);
    }
  }

  // Where the kernels of vectors.cl keep their sums.
  struct Progress {
    std::array<double, 4> total;
    enum class End { running, converged, indefinite } end;
    size_t iterations;
  };

  // These two wait for the device. The second first sums that many `partials`.
  Progress read_progress();
  std::array<double, 4> total(size_t groups);

  // Each has its memory, unless the device is full.
  DevicePoint& borrow_point();
  DeviceVector& borrow_vector();

  // Component by component: a x + b y, max(a x, y), x / y or √x.
  void apply(Operation operation, double a, const Memory& x, double b, const Memory& y, const Memory& out) {
    queue.run(componentwise, layout.components, layout.components, static_cast<int>(operation), a, x, b, y, out);
  }

  const Problem& problem;
  Layout layout;
  Queue queue;
  std::vector<DeviceVariables> variables;  // the varied sets
  std::vector<DeviceFactors> factors;      // the sets that have any

  // Of the length of a step. CG has its direction p, the image q of that, and the residual r.
  Memory p, q, r, squares, states;
  Memory shares, partials, progress;
  Pool<DevicePoint> points;
  Pool<DeviceVector> vectors;
  Memory initial, lower, upper;  // the last two only with bounds
  Memory value_of;               // per component, the value that it is added to, or kNone
  Kernel clear, add_runs, sum, measure, turn, begin, direct, damp, dot, componentwise, count_bad, compare, project,
      release, pin, magnitudes;

 private:
  void send_variables();
  void send_factors(size_t set);
  void send_bindings(DeviceFactors& target);
  void build_kernels();
};

}  // namespace lsq::device
