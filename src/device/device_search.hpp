// A search whose points, Jacobian and steps stay on a device (Wefelscheid and Hellwich, "OpenOF", 2013).
#pragma once

#include <memory>

#include "analysis/plan.hpp"
#include "device/device.hpp"
#include "linear/search.hpp"

namespace lsq::device {

struct Precision {
  bool double_values;  // and residuals and sums
  bool double_steps;   // and Jacobians
};

class DeviceSearch : public Search {
 public:
  // A new solve begins: sends the problem's values and bounds.
  virtual void reset(const StepSettings& settings) = 0;

  // Fetches the values of all sets, end to end.
  virtual std::vector<double> values(Point point) = 0;

  // Fetches the squared norms of the columns of J at the current point; none if no step was tried.
  virtual std::vector<double> column_squares() = 0;

  virtual size_t allocated_bytes() const = 0;
  virtual size_t take_transferred_bytes() = 0;  // since the last such call
};

// Sends the structure and the data. The plan says what to eliminate, and which preconditioner to use.
std::unique_ptr<DeviceSearch> make_search(const Problem& problem, const Plan& plan, const Device& device,
                                          Precision precision);

}  // namespace lsq::device
