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

// A field's enumerators are in the order of its values. An optional one has `auto` before them.
template <class Enum>
size_t index_of_value(Enum value) {
  return static_cast<size_t>(value);
}

template <class Enum>
size_t index_of_value(std::optional<Enum> value) {
  return value ? static_cast<size_t>(*value) + 1 : 0;
}

template <class Enum>
void set_by_index(Enum& field, size_t index) {
  field = static_cast<Enum>(index);
}

template <class Enum>
void set_by_index(std::optional<Enum>& field, size_t index) {
  field = index == 0 ? std::nullopt : std::optional(static_cast<Enum>(index - 1));
}

template <auto Field>
constexpr Choice choice_of() {
  return {[](const Options& options) { return index_of_value(options.*Field); },
          [](Options& options, size_t index) { set_by_index(options.*Field, index); }};
}

constexpr std::array kTable = std::to_array<OptionInfo>({
    {"eliminate", choice_of<&Options::eliminate>(), "auto", "auto|none|schur|nullspace",
     "Whether to eliminate variable sets, such as the points of a bundle adjustment, first."},
    {"solver", choice_of<&Options::solver>(), "auto", "auto|cholesky|qr|cg",
     "How to solve what is left; cg is conjugate gradients."},
    {"system", choice_of<&Options::system>(), "auto", "auto|explicit|implicit",
     "Whether CG forms the normal equations, or multiplies by the Jacobian in each iteration."},
    {"factorization", choice_of<&Options::factorization>(), "auto", "auto|dense|simplicial|supernodal",
     "The form of a Cholesky factor: full, block by block, or in dense panels. A QR can be dense too."},
    {"ordering", choice_of<&Options::ordering>(), "auto", "auto|amd|metis|natural",
     "The order of a sparse factorization; auto is amd, or metis where that pays."},
    {"dense", choice_of<&Options::dense>(), "auto", "auto|builtin|lapack",
     "The back end for dense products and factorizations: the library's own kernels, or OpenBLAS and LAPACKE. auto "
     "takes the faster one for each piece of work."},
    {"preconditioner", choice_of<&Options::preconditioner>(), "auto", "auto|block-jacobi|diagonal",
     "The preconditioner for conjugate gradients. auto means block-jacobi."},
    {"cg_tolerance", Number{&Options::cg_tolerance, 0, 1, false}, "0.1", "0 to 1",
     "In a step, conjugate gradients stop when one iteration lowers the quadratic model by less than this fraction of "
     "the average decrease per iteration (the Nash-Sofer rule)."},
    {"cg_residual", Number{&Options::cg_residual, 0, 1, false}, "0", "0 to 1",
     "CG stops at this relative residual; 0 is the level of rounding."},
    {"max_cg_iterations", Number{&Options::max_cg_iterations, 0, 1e9, true}, "0", "0 to 1e9",
     "The most iterations of CG; 0 is 2000 per step, and for a linear system 100 more than ten per unknown."},
    {"method", choice_of<&Options::method>(), "auto", "auto|lm|more|dogleg",
     "The trust-region strategy. lm, which auto means, sets the damping directly; more fits it to a radius; dogleg "
     "factors once per linearization, however many steps are rejected."},
    {"precision", choice_of<&Options::precision>(), "auto", "auto|f64|f32|mixed",
     "The arithmetic; auto is f64. mixed evaluates the models in double precision, and solves for steps in single."},
    {"device", choice_of<&Options::device>(), "auto", "auto|cpu|opencl", "Where the solve runs; auto is cpu."},
    {"device_index", Number{&Options::device_index, 0, 1000, true}, "0", "0 to 1000",
     "Which OpenCL device, as lsqkit info lists them: GPUs first."},
    {"cpu", choice_of<&Options::cpu>(), "auto", "auto|avx512|avx2|neon|portable",
     "The instruction set of the kernels; auto is the fastest that this CPU has."},
    {"evaluator", choice_of<&Options::evaluator>(), "auto", "auto|interpreter|native",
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
     "Converged when a step neither promises nor brings more than this fraction of the cost, and the point is "
     "stationary to match."},
    {"step_tolerance", Number{&Options::step_tolerance, 0, 1, false}, "1e-14", "0 to 1",
     "Converged when no value moves by more than this fraction of its distance from the start, or from a nearer "
     "bound."},
    {"initialization", choice_of<&Options::initialization>(), "auto", "auto|given|chordal",
     "Where a pose graph starts. auto takes the chordal start if the given values are poor and it has a lower cost."},
    {"initial_damping", Number{&Options::initial_damping, 0, 1e32, false}, "0", "0 to 1e32",
     "The damping of the first step. 0 means 1e-7 for a problem with a prior, 1e-12 for a large graph, and else 1e-4."},
    {"inner_iterations", Number{&Options::inner_iterations, 0, 100, true}, "1", "0 to 100",
     "The most steps that the eliminated variables take alone, after a step that gained less than it promised. Not "
     "with callbacks or images, nor on a device. 0 also lets single variables take steps that raise their own cost."},
    {"scaling", choice_of<&Options::scaling>(), "peak", "marquardt|identity|peak",
     "How each component is damped: marquardt by its curvature, which ignores units; identity all alike; peak as "
     "marquardt, but it follows a falling curvature slowly, so that a variable whose effect fades cannot run away."},
    {"acceleration", choice_of<&Options::acceleration>(), "auto", "auto|none|geodesic",
     "geodesic bends each step along a curved valley, for one more evaluation and one more right-hand side. Not on a "
     "device, nor with linearization=first. auto does so in small problems, once a step has gone badly."},
    {"graduate", Number{&Options::graduate, 0, 1, true}, "0", "0 or 1",
     "Also descend under losses that widen and that narrow, each time with max_iterations, and keep the lowest cost."},
    {"prior", choice_of<&Options::prior>(), "auto", "auto|square-root|hessian",
     "The form of the prior that marginalization leaves; auto is that of the present one, or else square-root."},
    {"linearization", choice_of<&Options::linearization>(), "auto", "auto|current|first",
     "Where derivatives by the prior's variables are taken; auto is current in a solve, and first for a covariance."},
    {"gauge", choice_of<&Options::gauge>(), "auto", "auto|none",
     "For a covariance. auto finds the directions in which the variables can move at no cost; none says that there are "
     "none, and makes a lost rank an error."},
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

// The values of a choice, one by one.
const std::vector<std::string>& words_of(const OptionInfo& option) {
  static const auto all = [] {
    std::array<std::vector<std::string>, kTable.size()> words;
    for (const OptionInfo& one : kTable) {
      for (const std::string_view word : split(one.values, '|')) words[index_of(one)].emplace_back(word);
    }
    return words;
  }();
  return all[index_of(option)];
}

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

bool Options::was_set(std::string_view name) const { return given_.any() && given_[index_of(find(name))]; }

void Options::set(std::string_view name, std::string_view value) {
  const OptionInfo& option = find(name);
  if (const Choice* choice = std::get_if<Choice>(&option.kind)) {
    const std::vector<std::string>& words = words_of(option);
    const auto word = std::ranges::find(words, value);
    require(word != words.end(), "option {}: '{}' is not one of {}", name, value, option.values);
    choice->set(*this, static_cast<size_t>(word - words.begin()));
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

void Options::set_default(std::string_view name, std::string_view value) {
  if (was_set(name)) return Options().set(name, value);  // which refuses a bad value all the same
  set(name, value);
  given_.reset(index_of(find(name)));
}

double Options::number(std::string_view name) const { return this->*as<Number>(find(name)).field; }

const std::string& Options::choice(std::string_view name) const {
  const OptionInfo& option = find(name);
  return words_of(option)[as<Choice>(option).get(*this)];
}

std::string Options::to_text(std::string_view name) const {
  return std::holds_alternative<Choice>(find(name).kind) ? choice(name) : fmt::format("{}", number(name));
}

}  // namespace lsq
