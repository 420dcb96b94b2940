#include "model/evaluator/formula_model.hpp"

#include "model/codegen/lane_source.hpp"
#include "model/evaluator/interpreter.hpp"
#include "model/evaluator/machine_kernel.hpp"
#include "model/evaluator/native.hpp"

namespace lsq {
namespace {

class FormulaModel final : public ModelOf<FormulaModel> {
 public:
  FormulaModel(std::string_view source, formula::Compiled compiled)
      : ModelOf(compiled.signature),
        source_(source),
        compiled_(std::move(compiled)),
        codes_(formula::assemble(compiled_)) {}

  std::string_view source() const override { return source_; }

  template <class T>
  std::unique_ptr<ModelKernel<T>> kernel_for(Target target) const {
    using namespace formula;
    if (target.backend != FormulaBackend::native) return make_interpreter<T>(signature(), codes_, target.isa);
    constexpr const char* kSymbol = "lsq_programs";
    NativeCode code = load_native(lane_prelude() + lane_source(compiled_, target.isa, sizeof(T), kSymbol), kSymbol);
    return std::make_unique<MachineKernel<T>>(signature(), static_cast<const LaneFunction<T>*>(code.symbol), target.isa,
                                              std::move(code.library));
  }

 private:
  std::string source_;
  formula::Compiled compiled_;
  formula::Bytecodes codes_;  // assembled once, since each covariance and each new plan makes kernels anew
};

}  // namespace

std::shared_ptr<const Model> make_formula_model(std::string_view source) {
  return std::make_shared<FormulaModel>(source, formula::compile(source));
}

}  // namespace lsq
