#include "device/opencl/sources.hpp"

#include "base/text.hpp"
#include "generated/opencl_kernels.hpp"
#include "model/codegen/device_source.hpp"
#include "model/formula/compiler.hpp"

namespace lsq::device {
namespace {

template <class Value>
std::string define(std::string_view name, const Value& value) {
  return fmt::format("#define {} {}\n", name, value);
}

// Unrolled loops keep arrays in registers. Where those would not fit anyway, they only take long to build.
std::string unrolling(size_t numbers) {
  constexpr size_t kMostUnrolled = 512;
  return numbers <= kMostUnrolled ? "" : "#undef UNROLL\n#define UNROLL\n";
}

// Its residuals and its Jacobians.
std::string model_functions(const Model& model, std::string_view residuals, std::string_view jacobians) {
  auto [signature, programs] = formula::compile(model.source(), formula::Hoisting::never);
  return formula::device_function(residuals, std::move(programs[0]), signature) +
         formula::device_function(jacobians, std::move(programs[1]), signature);
}

}  // namespace

std::string common_source(Precision precision, size_t largest_group) {
  const char* real = precision != Precision::f32 ? "double" : "float";
  return define("LSQ_REAL", real) + formula::device_prelude(formula::Dialect::opencl) +
         fmt::format("typedef {}4 real4;\ntypedef {} scalar;\n", real,
                     precision == Precision::f64 ? "double" : "float") +
         define("SCALAR_EPSILON", precision == Precision::f64 ? "DBL_EPSILON" : "FLT_EPSILON") +
         define("GROUP", largest_group) + define("UNROLL", R"text(_Pragma("unroll"))text") + kernels::common;
}

std::string vectors_source() { return kernels::vectors; }

std::string variables_source(const Manifold& type, const VariableLayout& layout) {
  return define("SIZE", type.size()) + define("TANGENT", layout.tangent) + define("BLOCK", layout.block) +
         unrolling(type.size() + layout.block * layout.block * layout.block / 6) +
         formula::device_function("retract", formula::compile_retraction(type), {}) + kernels::variables;
}

std::string factors_source(const Problem& problem, const Layout& layout, size_t set) {
  const FactorSet& factors = problem.factor_sets()[set];
  const FactorLayout& own = layout.factors[set];
  const Signature& signature = factors.signature();
  std::vector<std::string> arguments;
  size_t inputs = 0;
  size_t column = 0;
  for (size_t k = 0; k < factors.arity(); ++k) {
    const Manifold& type = problem.type_of(factors, k);
    const bool varied = own.roles[k] != Role::unvaried;
    size_t first_of_set = 0;  // which names the set without its id
    while (factors.variable_set(first_of_set) != factors.variable_set(k)) ++first_of_set;
    arguments.push_back(fmt::format("{{{}, {}, {:d}, {}, {}, {}, {}, {}, {:d}}}", first_of_set,
                                    static_cast<int>(own.roles[k]), factors.is_held(k), type.size(), inputs,
                                    type.tangent_size(), signature.column_of(k), column,
                                    varied && layout.variables[factors.variable_set(k)].has_blocks()));
    inputs += type.size();
    column += varied ? type.tangent_size() : 0;
  }
  std::string text = model_functions(factors.model(), "residuals", "jacobians");
  if (const auto& loss = factors.loss().model)
    text += model_functions(*loss, "loss", "loss_slope") + define("LOSS_SHARED", factors.bindings().shared().size());
  if (own.eliminated) {
    text += define("ELIMINATED", *own.eliminated) +
            define("ELIMINATED_SIZE", problem.type_of(factors, *own.eliminated).tangent_size());
  }
  return text + define("TILE", layout.tile) + define("ARITY", factors.arity()) +
         define("ARGUMENTS", join(arguments, ", ")) + define("DATA", signature.data.size()) +
         define("INPUTS", inputs + signature.data.size()) + define("WEIGHTS", factors.weights().width()) +
         define("ROWS", signature.residual_size) + define("LENGTH", own.row_length) +
         define("MODEL_LENGTH", signature.row_length(EvaluationMode::jacobians)) +
         unrolling(signature.outputs(EvaluationMode::jacobians)) + kernels::factors;
}

}  // namespace lsq::device
