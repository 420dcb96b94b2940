// The options of a solve. One table gives each its name, default, range and help, for the C API, the command line and
// docs/options.md alike.
#pragma once

#include <bitset>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <variant>

#include "analysis/plan_choices.hpp"
#include "linear/step.hpp"
#include "model/model.hpp"

namespace lsq {

struct Report;

struct Options : PlanChoices {
  Options();  // the defaults of the table

  std::string precision, device, cpu, evaluator, scaling, acceleration, prior, linearization;
  double device_index{}, threads{}, max_iterations{}, time_limit{}, target_cost{};
  double cost_tolerance{}, step_tolerance{}, initial_damping{}, graduate{}, inner_iterations{};
  double cg_tolerance{}, cg_residual{}, max_cg_iterations{};

  // Called at the start and after each iteration. Returns false to cancel.
  std::function<bool(const Report&)> on_iteration;

  Target target() const;
  StepSettings step_settings() const { return {cg_tolerance, cg_residual, static_cast<size_t>(max_cg_iterations)}; }

  void set(std::string_view name, std::string_view value);
  void set(std::string_view name, double value);
  double number(std::string_view name) const;
  const std::string& choice(std::string_view name) const;
  bool was_set(std::string_view name) const;

 private:
  std::bitset<64> given_;  // by the place in the table
};

struct OptionInfo {
  struct Choice {
    std::string Options::*field;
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
