// From a templated functor to a formula: by tracing it, or where it branches, by calling it on dual numbers.
#ifndef LSQKIT_CPP_FUNCTOR_HPP
#define LSQKIT_CPP_FUNCTOR_HPP

#include <algorithm>
#include <exception>
#include <functional>
#include <locale>
#include <lsqkit/cpp/core.hpp>
#include <lsqkit/cpp/scalars.hpp>
#include <mutex>
#include <sstream>
#include <tuple>

namespace lsqkit::detail {

// The function f of a formula, which keeps the first exception for the caller of the library.
struct Function {
  std::function<void(int64_t count, const double* inputs, double* outputs, double* jacobians)> evaluate;
  std::mutex mutex;
  std::exception_ptr error;

  static int32_t call(void* user, int64_t count, const double* inputs, double* outputs, double* jacobians) {
    Function& self = *static_cast<Function*>(user);
    try {
      self.evaluate(count, inputs, outputs, jacobians);
      return 0;
    } catch (...) {
      const std::lock_guard<std::mutex> lock(self.mutex);
      if (!self.error) self.error = std::current_exception();
      return 1;
    }
  }
};

// Memory that one comparison of a functor with its trace leaves to the next.
struct TraceScratch {
  Tape tape;
  std::vector<Traced> terms;
};

// How a functor on doubles compares with a trace of it. One that now traces to something else has changed.
enum class Verdict { agrees, differs, has_changed };

// A functor of `Residuals` residuals, over variables of these sizes. Its inputs are their numbers, and then its data.
template <int Residuals, int... Sizes>
class FunctorShape {
 public:
  static constexpr size_t kArity = sizeof...(Sizes), kRows = Residuals, kVariables = (Sizes + ...);

  // The start of a formula that has the inputs as the vector x. Without types, the variables are vectors.
  static std::string declare(std::vector<std::string> types, size_t data_size) {
    if (types.empty()) types = {"vector(" + std::to_string(Sizes) + ")" ...};
    if (types.size() != kArity)
      throw Error(LSQ_ERROR_ARGUMENT, "the functor has " + std::to_string(kArity) + " variable(s)");
    std::string text, numbers;
    for (size_t k = 0; k < kArity; ++k) {
      if (size_of(types[k]) != std::array{Sizes...}[k])
        throw Error(LSQ_ERROR_ARGUMENT,
                    "the functor's variable " + std::to_string(k) + " has not the size of " + types[k]);
      std::string names, parts;
      std::istringstream product(types[k]);
      for (std::string part; std::getline(product >> std::ws, part, '*');) {
        const std::string name = "v" + std::to_string(k) + "_" + std::to_string(names.size());
        const bool is_group = part.find('(') == std::string::npos && part.rfind("scalar", 0) != 0;
        parts +=
            (names.empty() ? "" : " * ") + (part[0] == 'm' ? "vector(" + std::to_string(size_of(part)) + ")" : part);
        names += (names.empty() ? "" : ", ") + name;
        numbers += (numbers.empty() ? "" : ", ") + (is_group ? "coefficients(" + name + ")" : name);
      }
      text.append("variable (").append(names).append("): ").append(parts).append("\n");
    }
    if (data_size > 0) text += "data d: vector(" + std::to_string(data_size) + ")\n";
    return text + "x = [" + numbers + (data_size > 0 ? ", d]\n" : "]\n");
  }

  // False if it branches on its inputs, or refuses them.
  template <class Functor>
  static bool trace(const Functor& functor, size_t data_size, Tape& tape) {
    std::vector<Traced> terms;
    std::array<Traced, kRows> residuals;
    return trace_at(functor, nullptr, data_size, tape, terms, residuals);
  }

  // At the inputs of one factor. `columns` is as for statements(). Terms carry their values, so a second trace
  // evaluates the first if both have the same steps and constants.
  template <class Functor>
  static Verdict compare(const Functor& functor, const Tape& tape, const std::vector<int>& columns, double* inputs,
                         size_t data_size, TraceScratch& scratch) {
    constexpr double kTolerance = 1e-8;  // leaves half the digits to cancellation
    std::array<Traced, kRows> traced;
    if (!trace_at(functor, inputs, data_size, scratch.tape, scratch.terms, traced)) return Verdict::has_changed;
    if (!(scratch.tape.steps == tape.steps)) return Verdict::has_changed;
    double size = 0;
    for (size_t c = 0; c < tape.constants.size(); ++c) {
      const bool is_data = c < columns.size() && columns[c] >= 0;
      const double constant = is_data ? inputs[kVariables + static_cast<size_t>(columns[c])] : tape.constants[c];
      const double again = scratch.tape.constants[c];
      if (again != constant && !(std::isnan(again) && std::isnan(constant))) return Verdict::has_changed;
      if (std::isfinite(constant)) size = std::max(size, std::abs(constant));
    }
    for (size_t c = 0; c < kVariables + data_size; ++c) size = std::max(size, std::abs(inputs[c]));

    const std::array<double, kRows> direct = values(functor, inputs);
    for (size_t row = 0; row < kRows; ++row) {
      const double term = traced[row].sample();
      if (std::isfinite(direct[row]) != std::isfinite(term)) return Verdict::differs;
      const double excess = std::abs(direct[row] - term) - kTolerance * std::abs(direct[row]) - kRounding * size;
      if (std::isfinite(term) && excess > 0 && excess > rounding_of(functor, inputs, data_size, row, term, scratch))
        return Verdict::differs;
    }
    return Verdict::agrees;
  }

  // Whether a trace gives what the functor gives on doubles, at these inputs and nearby. A start of zeros would hide
  // the terms that they multiply.
  template <class Functor>
  static bool holds(const Functor& functor, const Tape& tape, std::vector<double> inputs) {
    constexpr double kNudge = 1e-3;
    TraceScratch scratch;
    const auto agrees = [&] {
      return compare(functor, tape, {}, inputs.data(), inputs.size() - kVariables, scratch) == Verdict::agrees;
    };
    if (!agrees()) return false;
    for (size_t c = 0; c < kVariables; ++c) inputs[c] += kNudge * (1 + uneven(c)) * (inputs[c] == 0 ? 1 : inputs[c]);
    return agrees();
  }

  // Inputs for a functor that has no variables yet.
  static std::vector<double> arbitrary_inputs(size_t data_size) {
    std::vector<double> inputs(kVariables + data_size);
    for (size_t c = 0; c < inputs.size(); ++c) inputs[c] = uneven(c + 1);
    return inputs;
  }

  // The rest of the formula. Constant i is entry columns[i] of the data, unless that is negative or missing.
  static std::string statements(const Tape& tape, const std::vector<int>& columns = {}) {
    std::ostringstream text;
    text.imbue(std::locale::classic());
    text.precision(17);
    for (size_t i = 0; i < tape.steps.size(); ++i) {
      const Tape::Step& step = tape.steps[i];
      i + kRows < tape.steps.size() ? text << 't' << i << " = " : text << "residual ";
      if (step.form == nullptr) text << "x[" << i << ']';
      size_t next = 0;
      for (const char* c = step.form; c != nullptr && *c != 0; ++c) {
        if (*c != '@') {
          text << *c;
        } else if (const int operand = step.operands[next++]; operand >= 0) {
          text << 't' << operand;
        } else if (const auto index = static_cast<size_t>(-1 - operand);
                   index < columns.size() && columns[index] >= 0) {
          text << "d[" << columns[index] << ']';
        } else if (const double constant = tape.constants[index]; std::isfinite(constant)) {
          text << '(' << constant << ')';
        } else {
          text << (constant > 0 ? "(1 / 0)" : constant < 0 ? "(-1 / 0)" : "(0 / 0)");
        }
      }
      text << '\n';
    }
    return text.str();
  }

  static bool can_call_back(size_t data_size) {
    constexpr size_t kMostNumbers = 64;
    return std::max(kVariables + data_size, kRows) <= kMostNumbers;
  }

  // The rest of a formula that calls f, and that f. functor_of(data) gives the functor of a factor.
  static std::string calling(size_t data_size) {
    if (!can_call_back(data_size))
      throw Error(
          LSQ_ERROR_UNSUPPORTED,
          "a functor that branches, or differs from its trace, has at most 64 inputs and 64 residuals; use if_less");
    return "function f: " + std::to_string(kVariables + data_size) + " -> " + std::to_string(kRows) +
           "\nresidual f(x)\n";
  }

  // One that differs from its trace may differ on duals too, so it gets doubles alone.
  template <class FunctorOf>
  static std::shared_ptr<Function> called_back(FunctorOf functor_of, size_t data_size, bool differs_from_trace) {
    return differs_from_trace ? on_doubles(std::move(functor_of), data_size)
                              : on_duals(std::move(functor_of), data_size);
  }

  template <class FunctorOf>
  static std::shared_ptr<Function> on_doubles(FunctorOf functor_of, size_t data_size) {
    auto function = std::make_shared<Function>();
    function->evaluate = [functor_of = std::move(functor_of), width = kVariables + data_size](
                             int64_t count, const double* inputs, double* outputs, double* jacobians) {
      for (size_t i = 0; i < static_cast<size_t>(count); ++i) {
        const std::vector<double> point(inputs + i * width, inputs + (i + 1) * width);
        const auto& functor = functor_of(point.data() + kVariables);
        std::copy_n(values(functor, point.data()).begin(), kRows, outputs + i * kRows);
        if (jacobians != nullptr) differentiate(functor, point, jacobians + i * kRows * width);
      }
    };
    return function;
  }

  template <class FunctorOf>
  static std::shared_ptr<Function> on_duals(FunctorOf functor_of, size_t data_size) {
    auto function = std::make_shared<Function>();
    function->evaluate = [functor_of = std::move(functor_of), width = kVariables + data_size](
                             int64_t count, const double* inputs, double* outputs, double* jacobians) {
      std::vector<Dual<kVariables>> duals(jacobians != nullptr ? width : 0);
      for (size_t c = 0; c < kVariables && !duals.empty(); ++c) duals[c].slopes[c] = 1;
      for (; count > 0; --count, inputs += width, outputs += kRows) {
        const auto& functor = functor_of(inputs + kVariables);
        std::array<Dual<kVariables>, kRows> rows;
        for (size_t c = 0; c < duals.size(); ++c) duals[c].value = inputs[c];
        const bool accepted = duals.empty() ? call(functor, inputs, outputs) : call(functor, duals.data(), rows.data());
        for (size_t row = 0; row < kRows && !duals.empty(); ++row, jacobians += width) {
          outputs[row] = rows[row].value;
          std::copy(rows[row].slopes.begin(), rows[row].slopes.end(), jacobians);
        }
        if (!accepted) std::fill_n(outputs, kRows, std::numeric_limits<double>::quiet_NaN());
      }
    };
    return function;
  }

  template <class Functor>
  static constexpr bool kTakesData =
      std::is_invocable_v<const Functor&, std::conditional_t<(Sizes > 0), const double*, void>..., const double*,
                          double*>;

 private:
  static constexpr double kRounding = 1e-12;  // of an input or a constant, for a residual near zero

  // Numbers in [0, 1) that all differ.
  static double uneven(size_t index) {
    constexpr double kGoldenRatio = 1.618033988749895;
    return std::fmod(kGoldenRatio * static_cast<double>(index), 1);
  }

  template <class Functor>
  static bool trace_at(const Functor& functor, const double* samples, size_t data_size, Tape& tape,
                       std::vector<Traced>& inputs, std::array<Traced, kRows>& residuals) {
    tape.steps.clear();
    tape.constants.clear();
    inputs.resize(kVariables + data_size);
    for (size_t c = 0; c < inputs.size(); ++c)
      inputs[c] = Traced::record(tape, nullptr, samples != nullptr ? samples[c] : 0.5);
    try {
      if (!call(functor, inputs.data(), residuals.data())) return false;
    } catch (const Traced::Branch&) {
      return false;
    }
    for (const Traced& residual : residuals) Traced::record(tape, "@", 0, residual);
    return true;
  }

  // How far a residual moves from `value` if each input in turn is rounded. That is much where large terms cancel, and
  // a compiler may fuse the operations on doubles but not those on terms.
  template <class Functor>
  static double rounding_of(const Functor& functor, double* inputs, size_t data_size, size_t row, double value,
                            TraceScratch& scratch) {
    double sum = 0;
    std::array<Traced, kRows> moved;
    for (size_t c = 0; c < kVariables + data_size; ++c) {
      const double input = inputs[c];
      inputs[c] = input * (1 + kRounding);
      const bool traced = trace_at(functor, inputs, data_size, scratch.tape, scratch.terms, moved);
      inputs[c] = input;
      if (traced && std::isfinite(moved[row].sample())) sum += std::abs(moved[row].sample() - value);
    }
    return sum;
  }

  template <class Functor>
  static std::array<double, kRows> values(const Functor& functor, const double* inputs) {
    std::array<double, kRows> residuals{};
    if (!call(functor, inputs, residuals.data())) residuals.fill(std::numeric_limits<double>::quiet_NaN());
    return residuals;
  }

  // By central differences, with the library's first step. A row of `jacobian` has a column for every input.
  template <class Functor>
  static void differentiate(const Functor& functor, std::vector<double> inputs, double* jacobian) {
    constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
    for (size_t c = 0; c < kVariables; ++c) {
      const double x = inputs[c];
      const double step =
          std::max(std::sqrt(kEpsilon) * std::max(std::abs(x), 1.0), std::cbrt(kEpsilon) * std::min(std::abs(x), 1.0));
      inputs[c] = x + step;
      const std::array<double, kRows> ahead = values(functor, inputs.data());
      inputs[c] = x - step;
      const std::array<double, kRows> behind = values(functor, inputs.data());
      inputs[c] = x;
      for (size_t row = 0; row < kRows; ++row)
        jacobian[row * inputs.size() + c] = (ahead[row] - behind[row]) / ((x + step) - (x - step));
    }
  }

  template <class Functor, class T>
  static bool call(const Functor& functor, const T* inputs, T* residuals) {
    std::array<const T*, kArity + (kTakesData<Functor> ? 1 : 0)> arguments{};
    constexpr std::array<int, kArity + 1> kSizes{Sizes...};
    for (size_t k = 0; k < arguments.size(); inputs += kSizes[k++]) arguments[k] = inputs;
    return std::apply([&](auto... pointers) -> bool { return functor(pointers..., residuals); }, arguments);
  }
};

}  // namespace lsqkit::detail

#endif
