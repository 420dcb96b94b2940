#include "solve/options.hpp"

#include <array>
#include <charconv>
#include <cmath>
#include <limits>
#include <vector>

#include "base/error.hpp"
#include "base/text.hpp"

namespace lsq {
namespace {

using Choice = OptionInfo::Choice;
using Number = OptionInfo::Number;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

constexpr std::array kTable = std::to_array<OptionInfo>({
    {"eliminate", Choice{&Options::eliminate}, "auto", "auto|none|schur|nullspace",
     "Whether to eliminate variable sets, such as the points of a bundle adjustment, first."},
    {"solver", Choice{&Options::solver}, "auto", "auto|cholesky|qr|cg",
     "How to solve what is left; cg is conjugate gradients."},
    {"system", Choice{&Options::system}, "auto", "auto|explicit|implicit",
     "Whether CG forms the normal equations, or multiplies by the Jacobian in each iteration."},
    {"factorization", Choice{&Options::factorization}, "auto", "auto|dense|simplicial|supernodal",
     "The form of a Cholesky factor: full, block by block, or in dense panels. A QR can be dense too."},
    {"ordering", Choice{&Options::ordering}, "auto", "auto|amd|metis|natural",
     "The order of a sparse factorization; auto is amd, or metis where that pays."},
    {"preconditioner", Choice{&Options::preconditioner}, "auto", "auto|block-jacobi|diagonal",
     "That of CG; auto is block-jacobi."},
    {"cg_tolerance", Number{&Options::cg_tolerance, 0, 1, false}, "0.1", "0 to 1",
     "A step's CG stops at an iteration that gains less than this fraction of the mean so far."},
    {"cg_residual", Number{&Options::cg_residual, 0, 1, false}, "0", "0 to 1",
     "CG stops at this relative residual; 0 is the level of rounding."},
    {"max_cg_iterations", Number{&Options::max_cg_iterations, 0, 1e9, true}, "0", "0 to 1e9",
     "The most iterations of CG; 0 is 2000 per step, and for a linear system 100 more than ten per unknown."},
    {"method", Choice{&Options::method}, "auto", "auto|lm|more",
     "Set the damping directly (lm, which auto means), or through a trust radius (more)."},
    {"precision", Choice{&Options::precision}, "auto", "auto|f64|f32|mixed",
     "The arithmetic; auto is f64. mixed evaluates the models in double precision, and solves for steps in single."},
    {"device", Choice{&Options::device}, "auto", "auto|cpu|opencl", "Where the solve runs; auto is cpu."},
    {"device_index", Number{&Options::device_index, 0, 1000, true}, "0", "0 to 1000",
     "Which OpenCL device, as lsqkit info lists them: GPUs first."},
    {"cpu", Choice{&Options::cpu}, "auto", "auto|avx512|avx2|neon|portable",
     "The instruction set of the kernels; auto is the fastest that this CPU has."},
    {"evaluator", Choice{&Options::evaluator}, "auto", "auto|interpreter|native",
     "How the models' formulas run; native builds them with the system's C compiler. auto interprets all but the "
     "built-in ones."},
    {"threads", Number{&Options::threads, 0, 65536, true}, "0", "0 to 65536",
     "The most threads to use; 0 is one per core. The result does not depend on it."},
    {"max_iterations", Number{&Options::max_iterations, 0, 1e9, true}, "100", "0 to 1e9",
     "The most steps to try, rejected ones included."},
    {"time_limit", Number{&Options::time_limit, 0, kInfinity, false}, "inf", "0 to inf",
     "Start no iteration after this many seconds."},
    {"target_cost", Number{&Options::target_cost, 0, kInfinity, false}, "0", "0 to inf",
     "Stop at the first accepted cost at or below this."},
    {"cost_tolerance", Number{&Options::cost_tolerance, 0, 1, false}, "1e-6", "0 to 1",
     "Converged when a step neither promises nor brings more than this fraction of the cost."},
    {"step_tolerance", Number{&Options::step_tolerance, 0, 1, false}, "1e-14", "0 to 1",
     "Converged when no value moves by more than this fraction of its distance from the start, or from a nearer "
     "bound."},
    {"initial_damping", Number{&Options::initial_damping, 0, 1e32, false}, "0", "0 to 1e32",
     "The damping of the first step; 0 is 1e-7 for a sparse system without elimination and for a window, and else "
     "1e-4."},
    {"inner_iterations", Number{&Options::inner_iterations, 0, 100, true}, "1", "0 to 100",
     "The most steps that the eliminated variables take alone, after a step that gained less than it promised. Not "
     "with callbacks or images, nor on a device."},
    {"scaling", Choice{&Options::scaling}, "marquardt", "marquardt|identity|peak",
     "Damp each component in proportion to its curvature, which ignores units; all alike; or, in a dense QR, by a "
     "curvature that at most halves per step."},
    {"acceleration", Choice{&Options::acceleration}, "none", "none|geodesic",
     "geodesic bends the steps of a dense QR along curved valleys, for one more evaluation each. Not with losses, nor "
     "in mixed precision."},
    {"graduate", Number{&Options::graduate, 0, 1, true}, "0", "0 or 1",
     "Start with wide losses, and narrow them to their scales."},
    {"prior", Choice{&Options::prior}, "auto", "auto|square-root|hessian",
     "The form of the prior that marginalization leaves; auto is that of the present one, or else square-root."},
    {"linearization", Choice{&Options::linearization}, "auto", "auto|current|first",
     "Where derivatives by the prior's variables are taken; auto is current in a solve, and first for a covariance."},
});

const OptionInfo& find(std::string_view name) {
  for (const OptionInfo& option : kTable) {
    if (name == option.name) return option;
  }
  std::vector<std::string_view> names;
  names.reserve(kTable.size());
  for (const OptionInfo& option : kTable) names.emplace_back(option.name);
  fail(Fault::argument, "unknown option '{}'; the options are {}", name, join(names, ", "));
}

size_t index_of(const OptionInfo& option) { return static_cast<size_t>(&option - kTable.data()); }

template <class Kind>
const Kind& as(const OptionInfo& option) {
  const Kind* kind = std::get_if<Kind>(&option.kind);
  require(kind != nullptr, "option {} is of type {} ({})", option.name, option.type(), option.values);
  return *kind;
}

}  // namespace

std::span<const OptionInfo> option_table() { return kTable; }

const char* OptionInfo::type() const {
  const Number* number = std::get_if<Number>(&kind);
  if (number == nullptr) return "choice";
  if (!number->whole) return "number";
  return number->most == 1 ? "switch" : "integer";
}

Options::Options() {
  for (const OptionInfo& option : kTable) set(option.name, option.default_value);
  given_.reset();
}

bool Options::was_set(std::string_view name) const { return given_[index_of(find(name))]; }

Target Options::target() const {
  const FormulaBackend chosen = evaluator == "native" ? FormulaBackend::native : FormulaBackend::interpreter;
  return {choose_isa(cpu), evaluator == "auto" ? FormulaBackend::automatic : chosen};
}

void Options::set(std::string_view name, std::string_view value) {
  const OptionInfo& option = find(name);
  if (const Choice* choice = std::get_if<Choice>(&option.kind)) {
    require(std::ranges::count(split(option.values, '|'), value) > 0, "option {}: '{}' is not one of {}", name, value,
            option.values);
    this->*choice->field = value;
    given_.set(index_of(option));
    return;
  }
  double number = 0;
  const auto [end, error] = std::from_chars(value.data(), value.data() + value.size(), number);
  require(error == std::errc() && end == value.data() + value.size(), "option {}: '{}' is not a number", name, value);
  set(name, number);
}

void Options::set(std::string_view name, double value) {
  const OptionInfo& option = find(name);
  const auto& number = as<Number>(option);
  require(value >= number.least && value <= number.most, "option {}: {} is outside {}", name, value, option.values);
  require(!number.whole || value == std::floor(value), "option {}: {} is not a whole number", name, value);
  this->*number.field = value;
  given_.set(index_of(option));
}

double Options::number(std::string_view name) const { return this->*as<Number>(find(name)).field; }

const std::string& Options::choice(std::string_view name) const { return this->*as<Choice>(find(name)).field; }

}  // namespace lsq
