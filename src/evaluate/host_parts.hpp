// The separate parts of a problem on the CPU.
#pragma once

#include "evaluate/lane_problem.hpp"
#include "evaluate/pool.hpp"
#include "evaluate/separate_parts.hpp"
#include "problem/parts.hpp"

namespace lsq {

template <class T>
class HostParts final : public SeparateParts {
 public:
  // The lanes must keep the factors' costs.
  HostParts(LaneProblem<T>& lanes, const Parts& parts) : lanes_(lanes), parts_(parts) {}

  void begin_solve() { memory_.return_all(); }

  size_t count() const override { return parts_.count(); }
  void* borrow(size_t bytes) override;
  void costs(const Point& point, std::span<double> costs) override;
  void find_close(const Point& from, const Point& to, double tolerance, double rounding,
                  std::span<bool> close) override;
  void copy(const Point& from, std::span<const bool> which, Point& to) override;
  void dot(const Vector& x, const Vector& y, const Vector* scale, std::span<double> dots) override;
  void scale(std::span<const double> factors, const Vector& x, Vector& out) override;
  void keep_largest(const Vector& x, Vector& out) override;
  void spread(std::span<const double> numbers, Vector& out) override;

 private:
  template <class Body>
  void for_each_value(const Body& body) const;
  template <class Body>
  void for_each_component(const Body& body) const;
  uint32_t part_of_lane(const LaneLayout<T>& layout, size_t lane) const;

  LaneProblem<T>& lanes_;
  const Parts& parts_;
  Pool<Buffer<std::byte>> memory_;
  Buffer<size_t> largest_;  // per part
};

}  // namespace lsq
