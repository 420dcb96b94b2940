// An evaluator and a linear model whose points, Jacobian and steps stay on a device (Wefelscheid and Hellwich,
// "OpenOF", 2013).
#pragma once

#include <memory>

#include "analysis/symbolic_analysis.hpp"
#include "device/device.hpp"
#include "evaluate/evaluator.hpp"
#include "linear/linear_model.hpp"

namespace lsq::device {

class DeviceWorkspace {
 public:
  virtual ~DeviceWorkspace() = default;

  // Takes back all points and vectors, and sends the problem's values and bounds.
  virtual void begin_solve() = 0;

  virtual Evaluator& evaluator() = 0;
  virtual LinearModel& model() = 0;

  // These fetch the values of all sets end to end, and a vector laid out by Problem::tangent_offsets().
  virtual std::vector<double> read(const Point& point) = 0;
  virtual std::vector<double> read(const Vector& vector) = 0;

  // Sends a vector of that layout.
  virtual void write(std::span<const double> numbers, Vector& vector) = 0;

  virtual size_t allocated_bytes() const = 0;
  virtual size_t take_transferred_bytes() = 0;  // since the last such call
};

// Sends the structure and the data. The analysis says what to eliminate, and which preconditioner to use.
std::unique_ptr<DeviceWorkspace> make_workspace(const SymbolicAnalysis& analysis, const Device& device,
                                                Precision precision);

}  // namespace lsq::device
