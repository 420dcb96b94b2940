#include "model/builtin/builtin.hpp"

#include "base/error.hpp"
#include "base/text.hpp"
#include "model/builtin/precompiled_model.hpp"
#include "model/evaluator/formula_model.hpp"
#include "model/evaluator/interpreter.hpp"
#include "model/evaluator/machine_kernel.hpp"

namespace lsq {
namespace {

Signature signature_of(const PrecompiledModel& model) {
  Signature signature{.residual_size = model.residual_size, .marks_degenerate = model.marks_degenerate};
  if (*model.data_type != '\0') signature.data = Manifold::parse(model.data_type);
  for (const auto& [type, hoisted, for_residuals] : model.arguments) {
    signature.arguments.push_back({Manifold::parse(type), hoisted, for_residuals});
  }
  size_t offset = 0;
  for (const auto& [name, type, preset] : model.shared) {
    signature.placeholders.push_back({name, Placeholder::Kind::shared, Manifold::parse(type), offset, preset});
    offset += signature.placeholders.back().type.size();
  }
  return signature;
}

class BuiltinModel final : public ModelOf<BuiltinModel> {
 public:
  explicit BuiltinModel(const PrecompiledModel& model) : ModelOf(signature_of(model)), model_(model) {}

  std::string_view source() const override { return model_.source; }

  template <class T>
  std::unique_ptr<ModelKernel<T>> kernel_for(Target target) const {
    if (target.backend == FormulaBackend::interpreter)
      return formula::make_interpreter<T>(signature(), formula::assemble(formula::compile(source())), target.isa);
    const auto isa = static_cast<size_t>(target.isa);
    const auto functions = std::get<const formula::LaneFunction<T>*>(std::pair(model_.single[isa], model_.twice[isa]));
    return std::make_unique<formula::MachineKernel<T>>(signature(), functions, target.isa);
  }

 private:
  const PrecompiledModel& model_;
};

// The residual is the local coordinates of the variable at the mean.
std::string prior_source(const Manifold& type) {
  std::vector<std::string> values, means, steps;
  for (const Part& part : type.parts()) {
    const std::string x = fmt::format("x{}", values.size());
    const std::string mean = fmt::format("mean{}", means.size());
    values.push_back(x);
    means.push_back(mean);
    if (part.is_group()) steps.push_back(fmt::format("log(inverse({}) * {})", mean, x));
    if (part.space == Space::sphere) steps.push_back(fmt::format("sphere_log({}, {})", mean, x));
    if (part.space == Space::vector) steps.push_back(fmt::format("{} - {}", x, mean));
  }
  require(!steps.empty(), "a prior needs a type with something to vary, not {}", type.name());
  return fmt::format("variable ({1}): {0}\ndata ({2}): {0}\nresidual {3}\n", type.name(), join(values, ", "),
                     join(means, ", "), join(steps, ", "));
}

// The formula of a loss has ρ between these.
constexpr std::string_view kLossHead = "variable s\nresidual ", kLossTail = "\n";
constexpr std::string_view kHuber = "select(s > 1, 2 * sqrt(s) - 1, s)";
constexpr std::string_view kSoftL1 = "2 * s / (sqrt(1 + s) + 1)";

// The TYPE of "prior(TYPE)".
std::optional<Manifold> type_of_prior(std::string_view name) {
  constexpr std::string_view kPrior = "prior(";
  if (!name.starts_with(kPrior) || !name.ends_with(')')) return std::nullopt;
  return Manifold::parse(name.substr(kPrior.size(), name.size() - kPrior.size() - 1));
}

}  // namespace

bool is_builtin(const Model& model, std::string_view name) {
  if (const std::optional<Manifold> type = type_of_prior(name)) return model.source() == prior_source(*type);
  for (const PrecompiledModel& known : precompiled_models()) {
    if (name == known.name) return model.source() == known.source;
  }
  return false;
}

std::shared_ptr<const Model> builtin_model(std::string_view name) {
  if (const std::optional<Manifold> type = type_of_prior(name)) return make_formula_model(prior_source(*type));
  std::string names;
  for (const PrecompiledModel& model : precompiled_models()) {
    if (name == model.name) return std::make_shared<BuiltinModel>(model);
    names += fmt::format("{}, ", model.name);
  }
  fail(Fault::argument, "unknown built-in model '{}'; there are {}prior(TYPE)", name, names);
}

std::shared_ptr<const Model> builtin_loss(std::string_view name) {
  // Each is written so that it does not cancel for a small s.
  constexpr std::pair<std::string_view, std::string_view> kLosses[] = {
      {"huber", kHuber},
      {"soft-l1", kSoftL1},
      {"cauchy", "select(s < 1e-4, s * (1 - s * (1/2 - s * (1/3 - s / 4))), log(1 + s))"},
      {"tukey", "select(s > 1, 1/3, s * (1 - s * (1 - s / 3)))"},
      {"geman-mcclure", "select(s > 1, 1 - 1 / (1 + s), s / (1 + s))"},
      {"dcs", "select(s > 1, 3 - 4 / (1 + s), s)"},
      {"truncated", "select(s > 1, 1, s)"},
      {"smooth-truncated", "select(s > 1, 1/2, s * (1 - s / 2))"}};
  if (name == "none") return nullptr;
  std::string names = "none";
  for (const auto& [known, rho] : kLosses) {
    if (name == known) return make_formula_model(fmt::format("{}{}{}", kLossHead, rho, kLossTail));
    names += fmt::format(", {}", known);
  }
  fail(Fault::argument, "unknown loss '{}'; there are {}", name, names);
}

bool is_convex_loss(const Model& loss) {
  std::string_view rho = loss.source();
  if (!rho.starts_with(kLossHead) || !rho.ends_with(kLossTail)) return false;
  rho.remove_prefix(kLossHead.size());
  rho.remove_suffix(kLossTail.size());
  return rho == kHuber || rho == kSoftL1;
}

}  // namespace lsq
