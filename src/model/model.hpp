// A model is the residual function that all factors of a set share.
//
// Its kernel is purely lane-wise: it reads lines and writes lines (base/lanes.hpp), and knows nothing of indices,
// weights or losses. Terms that depend on one variable alone are *hoisted*: computed once per variable, they take the
// place of its values in the kernel's input.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "base/cpu.hpp"
#include "base/lanes.hpp"
#include "model/manifold.hpp"

namespace lsq {

inline constexpr size_t kMaxArguments = 256;

// What an evaluation writes per slot, with m residuals:
//   residuals   m lines; then, if the model marks degenerate factors, a line that is 1 for those and 0 for the rest
//   jacobians   m rows [∂r/∂argument 0 | ∂r/∂argument 1 | … | r] of row_length() lines each
enum class Want { residuals, jacobians };

struct Argument {
  Manifold type;
  size_t hoisted = 0;                // terms per variable; 0 where the kernel reads the values themselves
  size_t hoisted_for_residuals = 0;  // how many of them, from the first, the residuals need

  // Lines per slot that the kernel reads.
  size_t inputs(Want want) const {
    if (hoisted == 0) return type.size();
    return want == Want::jacobians ? hoisted : hoisted_for_residuals;
  }
};

struct Signature {
  std::vector<Argument> arguments;
  size_t data_size = 0;
  size_t residual_size = 0;
  bool marks_degenerate = false;

  // Where the derivatives by an argument start within a row.
  size_t column_of(size_t argument) const {
    size_t column = 0;
    for (size_t k = 0; k < argument; ++k) column += arguments[k].type.tangent_size();
    return column;
  }
  size_t row_length(Want want) const { return want == Want::jacobians ? column_of(arguments.size()) + 1 : 1; }
  size_t outputs(Want want) const {
    return residual_size * row_length(want) + (want == Want::residuals && marks_degenerate ? 1 : 0);
  }
};

// Consecutive slots of one factor set. Every array is in lane form.
template <class T>
struct Batch {
  size_t slots;
  const T* const* arguments;  // Argument::inputs() lines per slot each
  const T* data;
  const LaneMask* active;  // per slot; the other lanes repeat an active one, and their output is ignored
  const uint8_t* varied;   // per argument: whether its derivatives will be read
  T* out;
  T* scratch;  // KernelTraits::scratch_lines per slot
};

struct KernelTraits {
  size_t batch_slots = 4;  // the most that one call takes
  size_t scratch_lines = 0;
  bool cheap = true;       // evaluating again costs less than storing the Jacobian and reading it back
  bool concurrent = true;  // may run on several threads at once
};

template <class T>
class ModelKernel {
 public:
  explicit ModelKernel(KernelTraits traits) : traits_(traits) {}
  virtual ~ModelKernel() = default;

  const KernelTraits& traits() const { return traits_; }
  virtual void evaluate(Want want, const Batch<T>& batch) const = 0;

  // Writes the hoisted terms of `argument`, from its values in batch.arguments[0].
  virtual void hoist(size_t /*argument*/, const Batch<T>& /*batch*/) const {}

 private:
  KernelTraits traits_;
};

// Immutable once made, so that problems on different threads may share one. Kernels must not outlive their model.
class Model {
 public:
  explicit Model(Signature signature) : signature_(std::move(signature)) {}
  virtual ~Model() = default;

  const Signature& signature() const { return signature_; }

  template <class T>
  std::unique_ptr<ModelKernel<T>> kernel(Isa isa) const {
    return make_kernel(isa, T{});
  }

 private:
  virtual std::unique_ptr<ModelKernel<float>> make_kernel(Isa isa, float scalar) const = 0;
  virtual std::unique_ptr<ModelKernel<double>> make_kernel(Isa isa, double scalar) const = 0;

  Signature signature_;
};

// A model whose kernel in either precision is Kernel<T>(signature, definition, isa).
template <template <class> class Kernel, class Definition>
class ModelWith final : public Model {
 public:
  ModelWith(Signature signature, Definition definition)
      : Model(std::move(signature)), definition_(std::move(definition)) {}

  const Definition& definition() const { return definition_; }

 private:
  std::unique_ptr<ModelKernel<float>> make_kernel(Isa isa, float /*scalar*/) const override {
    return std::make_unique<Kernel<float>>(signature(), definition_, isa);
  }
  std::unique_ptr<ModelKernel<double>> make_kernel(Isa isa, double /*scalar*/) const override {
    return std::make_unique<Kernel<double>>(signature(), definition_, isa);
  }

  Definition definition_;
};

}  // namespace lsq
