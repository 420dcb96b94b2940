// Runs a formula from machine code that model/codegen/lane_source.hpp was the source of.
#pragma once

#include <exception>
#include <vector>

#include "model/evaluator/lane_function.hpp"
#include "model/evaluator/traits.hpp"
#include "model/formula/compiler.hpp"

namespace lsq::formula {

template <class T>
class MachineKernel final : public ModelKernel<T> {
 public:
  // `functions` has one entry per program; `library` keeps them loaded.
  MachineKernel(const Signature& signature, const LaneFunction<T>* functions, Isa isa,
                std::shared_ptr<void> library = {})
      : functions_(functions), math_(math_functions<T>(isa)), library_(std::move(library)) {
    this->traits_ = traits_of(signature);
  }

  void evaluate(EvaluationMode mode, const Batch<T>& batch) const override { run(static_cast<size_t>(mode), batch); }
  void hoist(size_t argument, const Batch<T>& batch) const override { run(kFirstHoist + argument, batch); }

 private:
  struct Caller {
    const Bindings* bindings;
    std::exception_ptr failure;  // which must not pass through C
  };

  static void call(void* context, int placeholder, int lookup, int derivatives, T* lines, size_t lanes) {
    Caller& caller = *static_cast<Caller*>(context);
    if (caller.failure) return;
    try {
      caller.bindings->call(CallSite<T>{static_cast<size_t>(placeholder), static_cast<Lookup>(lookup), derivatives != 0,
                                        lines, 1, 0, lanes});
    } catch (...) {
      caller.failure = std::current_exception();
    }
  }

  void run(size_t program, const Batch<T>& batch) const {
    Caller caller{batch.bindings};
    functions_[program](batch.slots, batch.arguments, batch.data, batch.shared, batch.out, math_, call, &caller);
    if (caller.failure) std::rethrow_exception(caller.failure);
  }

  const LaneFunction<T>* functions_;
  const MathFunction<T>* math_;
  std::shared_ptr<void> library_;
};

}  // namespace lsq::formula
