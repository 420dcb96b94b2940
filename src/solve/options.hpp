// The options of a solve. One table gives each its name, default, range and help, for the C API, the command line and
// docs/options.md alike. Words become enumerators here, and no code below this table sees them as text.
#pragma once

#include <bitset>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <variant>

#include "analysis/solver_config.hpp"
#include "problem/prior.hpp"

namespace lsq {

struct Report;

struct Options {
  Options();  // the defaults of the table

  // An empty one is `auto`.
  std::optional<EliminationMethod> eliminate;
  std::optional<LinearSolver> solver;
  std::optional<SystemForm> system;
  std::optional<FactorForm> factorization;
  std::optional<Ordering> ordering;
  std::optional<DenseKind> dense;
  std::optional<Preconditioner> preconditioner;
  std::optional<Method> method;
  std::optional<Precision> precision;
  std::optional<DeviceKind> device;
  std::optional<Isa> cpu;
  std::optional<Prior::Form> prior;
  std::optional<LinearizationPoint> linearization;
  std::optional<GaugeChoice> gauge;
  std::optional<Acceleration> acceleration;
  std::optional<Initialization> initialization;

  FormulaBackend evaluator{};
  Scaling scaling{};
  double device_index{}, threads{}, max_iterations{}, time_limit{}, target_cost{};
  double cost_tolerance{}, step_tolerance{}, initial_damping{}, graduate{}, inner_iterations{};
  double cg_tolerance{}, cg_residual{}, max_cg_iterations{};

  // Called at the start and after each iteration. Returns false to cancel.
  std::function<bool(const Report&)> on_iteration;

  // Refuses an instruction set that this CPU lacks.
  Target target() const { return {choose_isa(cpu), evaluator}; }

  void set(std::string_view name, std::string_view value);
  void set(std::string_view name, double value);
  void set_default(std::string_view name, std::string_view value);  // unless it was set, and without counting as set
  double number(std::string_view name) const;
  const std::string& choice(std::string_view name) const;  // which lasts as long as the library
  std::string to_text(std::string_view name) const;        // either

  // Whether set() has given it a value.
  bool was_set(std::string_view name) const;

 private:
  std::bitset<64> given_;  // by the index in the table
};

struct OptionInfo {
  // Reads and writes a field by the index of its value among `values`.
  struct Choice {
    size_t (*get)(const Options& options);
    void (*set)(Options& options, size_t index);
  };
  struct Number {
    double Options::*field;
    double least, most;
    bool whole;
  };

  const char* name;
  std::variant<Choice, Number> kind;
  const char* default_value;
  const char* values;  // for a choice, all of them, between '|'
  const char* help;

  const char* type() const;
};

std::span<const OptionInfo> option_table();

}  // namespace lsq
