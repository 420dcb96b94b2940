#include "model/evaluator/interpreter.hpp"

#include <cassert>
#include <numeric>

#include "base/buffer.hpp"
#include "base/dispatch.hpp"
#include "model/evaluator/bytecode.hpp"
#include "model/evaluator/math_kernels.hpp"
#include "model/evaluator/traits.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "model/evaluator/interpreter.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

template <class T>
void interpret(const formula::Bytecode& code, const T* constants, const formula::MathFunction<T>* math,
               const Batch<T>& batch) {
  using formula::Code;
  constexpr Wide<T> d;
  struct Cursor {
    const T* line;
    size_t stride;
  };
  Cursor arrays[formula::kFirstArgument + kMaxArguments];
  assert(code.widths.size() <= std::size(arrays));
  const T* const firsts[] = {batch.scratch, constants, batch.out, batch.data};
  for (size_t i = 0; i < code.widths.size(); ++i) {
    arrays[i] = {i < formula::kFirstArgument ? firsts[i] : batch.arguments[i - formula::kFirstArgument],
                 code.widths[i] * kLanes<T>};
  }
  const auto at = [&](formula::Location location) HWY_ATTR {
    return Cursor{arrays[location.array].line + location.line * kLanes<T>, arrays[location.array].stride};
  };
  const size_t slots = batch.slots;

  for (const formula::Instruction& instruction : code.instructions) {
    const auto [first_out, out_stride] = at(instruction.out);
    T* out = const_cast<T*>(first_out);  // of the registers or the outputs
    const auto run = [&, stride = out_stride](const auto& operation, auto... in) HWY_ATTR {
      for (size_t left = slots; left > 0; --left, out += stride, ((in.line += in.stride), ...)) {
        LSQ_UNROLL
        for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>)
          hn::Store(operation(hn::Load(d, in.line + lane)...), d, out + lane);
      }
    };
    const auto& [a, b, c, e] = instruction.in;
    using V = hn::Vec<Wide<T>>;
    // clang-format off
    switch (instruction.code) {
      case Code::copy: run([](V x) HWY_ATTR { return x; }, at(a)); break;
      case Code::shared: run([&]() HWY_ATTR { return hn::Set(d, batch.shared[instruction.index]); }); break;
      case Code::add: run([](V x, V y) HWY_ATTR { return x + y; }, at(a), at(b)); break;
      case Code::subtract: run([](V x, V y) HWY_ATTR { return x - y; }, at(a), at(b)); break;
      case Code::multiply: run([](V x, V y) HWY_ATTR { return x * y; }, at(a), at(b)); break;
      case Code::divide: run([](V x, V y) HWY_ATTR { return x / y; }, at(a), at(b)); break;
      case Code::negate: run([](V x) HWY_ATTR { return hn::Neg(x); }, at(a)); break;
      case Code::abs: run([](V x) HWY_ATTR { return hn::Abs(x); }, at(a)); break;
      case Code::sqrt: run([](V x) HWY_ATTR { return hn::Sqrt(x); }, at(a)); break;
      case Code::multiply_add: run([](V x, V y, V z) HWY_ATTR { return hn::MulAdd(x, y, z); }, at(a), at(b), at(c)); break;
      case Code::multiply_subtract: run([](V x, V y, V z) HWY_ATTR { return hn::MulSub(x, y, z); }, at(a), at(b), at(c)); break;
      case Code::subtract_product: run([](V x, V y, V z) HWY_ATTR { return hn::NegMulAdd(x, y, z); }, at(a), at(b), at(c)); break;
      case Code::if_less: run([](V x, V y, V p, V q) HWY_ATTR { return hn::IfThenElse(x < y, p, q); }, at(a), at(b), at(c), at(e)); break;
      case Code::if_at_most: run([](V x, V y, V p, V q) HWY_ATTR { return hn::IfThenElse(x <= y, p, q); }, at(a), at(b), at(c), at(e)); break;
      case Code::if_equal: run([](V x, V y, V p, V q) HWY_ATTR { return hn::IfThenElse(x == y, p, q); }, at(a), at(b), at(c), at(e)); break;
      // clang-format on
      case Code::math:
        for (size_t slot = 0; slot < slots; ++slot) {
          math[instruction.which](at(a).line + slot * at(a).stride, at(b).line + slot * at(b).stride,
                                  out + slot * out_stride, kLanes<T>);
        }
        break;
      case Code::call:
        batch.bindings->call(CallSite<T>{instruction.which, static_cast<Lookup>(instruction.index),
                                         instruction.derivatives, out, slots, out_stride, kLanes<T>});
        break;
    }
  }
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace lsq::formula {
namespace {

template <class T>
class Interpreter final : public ModelKernel<T> {
 public:
  Interpreter(const Signature& signature, Bytecodes codes, Isa isa)
      : interpret_(LSQ_FOR_ISA(isa, interpret<T>)), math_(math_functions<T>(isa)), codes_(std::move(codes)) {
    constexpr size_t kCachedLines = 384;  // three quarters of a first-level cache of 32 KiB
    KernelTraits& traits = this->traits_;
    traits = traits_of(signature);
    for (const Bytecode& code : *codes_) {
      Buffer<T>& constants = constants_.emplace_back(code.constants.size() * kLanes<T>);
      for (size_t i = 0; i < constants.size(); ++i) constants[i] = static_cast<T>(code.constants[i / kLanes<T>]);
      traits.scratch_lines = std::max(traits.scratch_lines, code.widths[kRegisters]);
    }
    const std::vector<size_t>& widths = (*codes_)[static_cast<size_t>(EvaluationMode::jacobians)].widths;
    traits.batch_slots =
        std::max(traits.batch_slots, kCachedLines / std::accumulate(widths.begin(), widths.end(), size_t{0}));
  }

  void evaluate(EvaluationMode mode, const Batch<T>& batch) const override { run(static_cast<size_t>(mode), batch); }
  void hoist(size_t argument, const Batch<T>& batch) const override { run(kFirstHoist + argument, batch); }

 private:
  void run(size_t program, const Batch<T>& batch) const {
    assert(program < codes_->size());
    interpret_((*codes_)[program], constants_[program].data(), math_, batch);
  }

  void (*interpret_)(const Bytecode&, const T*, const MathFunction<T>*, const Batch<T>&);
  const MathFunction<T>* math_;
  Bytecodes codes_;
  std::vector<Buffer<T>> constants_;  // a line for each
};

}  // namespace

Bytecodes assemble(const Compiled& compiled) {
  auto codes = std::make_shared<std::vector<Bytecode>>();
  for (const Program& program : compiled.programs) codes->push_back(assemble(program, compiled.signature));
  return codes;
}

template <class T>
std::unique_ptr<ModelKernel<T>> make_interpreter(const Signature& signature, Bytecodes codes, Isa isa) {
  return std::make_unique<Interpreter<T>>(signature, std::move(codes), isa);
}

template std::unique_ptr<ModelKernel<float>> make_interpreter(const Signature&, Bytecodes, Isa);
template std::unique_ptr<ModelKernel<double>> make_interpreter(const Signature&, Bytecodes, Isa);

}  // namespace lsq::formula
#endif
