// The loss of a factor set, in lanes. A factor with the squared norm s costs ½ a² ρ(s / a²), where ρ is a model of one
// scalar and a the scale. Its rows are multiplied by √ρ′, which gives the exact gradient and keeps JᵀJ positive.
#pragma once

#include <memory>

#include "base/buffer.hpp"
#include "evaluate/lane_kernels.hpp"
#include "model/model.hpp"

namespace lsq {

template <class T>
class LaneLoss {
 public:
  LaneLoss(std::shared_ptr<const Model> model, Isa isa)
      : model_(std::move(model)),
        kernel_(model_->kernel<T>({isa})),
        lanes_(lane_kernels<T>(isa)),
        bindings_(model_->signature().placeholders),
        shared_(bindings_.shared().begin(), bindings_.shared().end()) {}

  const Model* model() const { return model_.get(); }
  const KernelTraits& traits() const { return kernel_->traits(); }

  // See Evaluator::use_surrogate_losses().
  void use_surrogate(bool on) { uses_surrogate_ = on; }

  // Σ a² ρ over the active lanes. `memory` is scratch that grows as needed. `terms`, unless it is null, gets a line
  // of the terms per slot.
  double total(const SlotRows<T>& rows, const LaneMask* active, double scale, Buffer<T>& memory, T* terms) const;

  void reweigh(const SlotRows<T>& rows, const LaneMask* active, double scale, Buffer<T>& memory) const;

 private:
  // Calls body(rows, norms, results) for one batch after another.
  template <class Body>
  void evaluate(EvaluationMode mode, const SlotRows<T>& rows, const LaneMask* active, double scale, Buffer<T>& memory,
                const Body& body) const;

  std::shared_ptr<const Model> model_;
  std::unique_ptr<ModelKernel<T>> kernel_;
  LaneKernels<T> lanes_;
  Bindings bindings_;
  std::vector<T> shared_;
  bool uses_surrogate_ = false;
};

}  // namespace lsq
