// A model is the residual function that all factors of a set share.
//
// Its kernel is purely lane-wise: it reads lines and writes lines (model/signature.hpp), and knows nothing of indices,
// whitening or losses.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>
#include <utility>

#include "base/cpu.hpp"
#include "base/lanes.hpp"
#include "model/signature.hpp"

namespace lsq {

// How a formula runs. By default a built-in one runs the code that was compiled with the library, and any other is
// interpreted.
enum class FormulaBackend { automatic, interpreter, native };

struct Target {
  Isa isa;
  FormulaBackend backend = FormulaBackend::automatic;

  bool operator==(const Target&) const = default;
};

// Consecutive slots of one factor set. Every array but `shared` is in lane form: a structure of arrays per slot.
template <class T>
struct Batch {
  size_t slots;
  const T* const* arguments;  // Argument::inputs() lines per slot each
  const T* data;
  const LaneMask* active;  // per slot; the other lanes have some factor's inputs, and their output is ignored
  const uint8_t* varied;   // per argument: whether its derivatives will be read
  T* out;
  T* scratch;  // KernelTraits::scratch_lines per slot
  const T* shared;
  const Bindings* bindings;

  // Only for a kernel that writes blocks, and one slot. Then `out` takes the residuals alone, and each varied
  // argument's derivatives go here, as a row-major matrix for one active factor after another.
  T* const* blocks = nullptr;
};

struct KernelTraits {
  size_t batch_slots = 4;  // the most that one call takes
  size_t scratch_lines = 0;
  bool cheap = true;           // evaluating again costs less than storing the Jacobian and reading it back
  bool concurrent = true;      // may run on several threads at once
  bool writes_blocks = false;  // its factors are large, and it can write Batch::blocks
};

template <class T>
class ModelKernel {
 public:
  virtual ~ModelKernel() = default;

  const KernelTraits& traits() const { return traits_; }
  virtual void evaluate(EvaluationMode mode, const Batch<T>& batch) const = 0;

  // Writes the hoisted terms of `argument`, from its values in batch.arguments[0].
  virtual void hoist(size_t /*argument*/, const Batch<T>& /*batch*/) const {}

 protected:
  KernelTraits traits_;
};

// Immutable once made, so that problems on different threads may share one. Kernels must not outlive their model.
class Model {
 public:
  explicit Model(Signature signature) : signature_(std::move(signature)) {}
  virtual ~Model() = default;

  const Signature& signature() const { return signature_; }

  // The text of a formula; empty for any other model.
  virtual std::string_view source() const { return {}; }

  // A bound on the errors of its derivatives beyond rounding in double precision, as a share of their size.
  virtual double derivative_noise() const { return 0; }

  template <class T>
  std::unique_ptr<ModelKernel<T>> kernel(Target target) const {
    return make_kernel(target, T{});
  }

 private:
  virtual std::unique_ptr<ModelKernel<float>> make_kernel(Target target, float scalar) const = 0;
  virtual std::unique_ptr<ModelKernel<double>> make_kernel(Target target, double scalar) const = 0;

  Signature signature_;
};

// A model whose kernel in either precision is Derived::kernel_for<T>(target).
template <class Derived>
class ModelOf : public Model {
 public:
  using Model::Model;

 private:
  std::unique_ptr<ModelKernel<float>> make_kernel(Target target, float /*scalar*/) const final {
    return static_cast<const Derived*>(this)->template kernel_for<float>(target);
  }
  std::unique_ptr<ModelKernel<double>> make_kernel(Target target, double /*scalar*/) const final {
    return static_cast<const Derived*>(this)->template kernel_for<double>(target);
  }
};

}  // namespace lsq
