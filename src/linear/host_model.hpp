// What the linear models on the CPU have in common.
#pragma once

#include <string>

#include "base/scoped_timer.hpp"
#include "evaluate/host_space.hpp"
#include "linear/jacobian_products.hpp"
#include "linear/lane_damping.hpp"

namespace lsq {

struct Packing;

class HostModel : public LinearModel {
 public:
  // The analysis has followed the problem's members, and the lanes have the orders of `packing`. Its packs are swapped
  // for the old ones.
  virtual void follow_members(Packing& packing) = 0;

  // For the report: the solver that is in effect, and which block kernels run.
  virtual const LinearConfig& config() const = 0;
  virtual std::string describe_kernels() const = 0;
};

template <class T>
LaneDamping<T> lane_damping(const Damping& damping) {
  const auto numbers_or_null = [](auto* vector) { return vector != nullptr ? numbers_of<T>(*vector).data() : nullptr; };
  return {static_cast<T>(damping.lambda), damping.scale, numbers_or_null(damping.floor),
          numbers_or_null(damping.lambdas), numbers_or_null(damping.norms)};
}

// A QR sees √λ, so its damping is lost in rounding near the square of the rounding unit.
template <class T>
inline constexpr double kLeastQrDamping = 1e4 * std::numeric_limits<T>::epsilon() * std::numeric_limits<T>::epsilon();

// A model that reads a LaneJacobian<T>. Each product is a pass over the factors, unless a solver knows better.
template <class T>
class LaneModel : public HostModel {
 public:
  void begin_solve(const SolverConfig& config, Timings& timings) override {
    solver_config_ = &config;
    timings_ = &timings;
  }
  void linearize(const Linearization& linearization) final {
    jacobian_ = &unwrap<const LaneJacobian<T>>(linearization);
    is_prepared_ = false;
  }
  void gradient(Vector& gradient) override {
    const ScopedTimer timer(timings_->system);
    products_.gradient(*jacobian_, numbers_of<T>(gradient).data());
  }
  void column_norms(Vector& norms) override {
    const ScopedTimer timer(timings_->system);
    products_.column_norms(*jacobian_, numbers_of<T>(norms).data());
  }
  double squared_norm_of_product(const Vector& v) override {
    const ScopedTimer timer(timings_->system);
    return products_.squared_norm_of_product(*jacobian_, numbers_of<T>(v).data());
  }
  double epsilon() const final { return std::numeric_limits<T>::epsilon(); }
  const LinearConfig& config() const final { return config_; }

 protected:
  LaneModel(const LaneStructure<T>& structure, const LinearConfig& config)
      : config_(config), structure_(structure), products_(structure) {}

  const LaneStructure<T>& structure() const { return structure_; }
  const LaneJacobian<T>& jacobian() const { return *jacobian_; }
  const SolverConfig& solver_config() const { return *solver_config_; }
  Timings& timings() const { return *timings_; }

  // Whether the work that does not depend on the damping has been done for this linearization.
  bool is_prepared_ = false;
  LinearConfig config_;

 private:
  const LaneStructure<T>& structure_;
  JacobianProducts<T> products_;
  const LaneJacobian<T>* jacobian_ = nullptr;
  const SolverConfig* solver_config_ = nullptr;
  Timings* timings_ = nullptr;
};

}  // namespace lsq
