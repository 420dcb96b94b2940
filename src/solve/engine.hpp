// Everything that follows from a problem's structure and from the options that shape its plan, in one place of solving.
#pragma once

#include <memory>

#include "analysis/plan.hpp"
#include "base/stopwatch.hpp"
#include "linear/search.hpp"
#include "problem/type_graph.hpp"
#include "solve/options.hpp"
#include "solve/report.hpp"

namespace lsq {

namespace device {
struct Device;
}

class Engine {
 public:
  virtual ~Engine() = default;

  virtual bool is_current() const { return structure_ == problem_.structure_version(); }

  // Brings the analysis up to date with the problem's members. False if it must be made anew.
  virtual bool follow_members() { return false; }

  // The first may fail and changes nothing. The second copies its result into the problem.
  virtual void solve(const Options& options, const Stopwatch& clock, bool with_warnings, Report& report) = 0;
  virtual void store_values() noexcept = 0;

 protected:
  template <class MakePlan>
  Engine(Problem& problem, const MakePlan& plan_for)
      : problem_(problem),
        structure_(problem.structure_version()),
        graph_(type_graph(problem)),
        plan_(plan_for(graph_)) {}

  // Describes the plan, and runs Levenberg-Marquardt.
  void minimize(Search& search, const Options& options, const Stopwatch& clock, bool with_warnings, Report& report);

  // A value that did not move keeps the digits that single precision dropped.
  template <class T>
  void store(size_t set, const T* solved) noexcept {
    VariableSet& variables = problem_.edit_values(static_cast<int64_t>(set));
    const std::span<double> values = variables.values();
    for (size_t i = 0; i < values.size(); ++i) {
      if (static_cast<T>(values[i]) != solved[i]) values[i] = solved[i];
    }
    variables.clamp(values.data());
    for (size_t i = 0; variables.type().is_constrained() && i < values.size(); i += variables.type().size())
      variables.type().normalize(&values[i]);
  }

  Problem& problem_;
  uint64_t structure_;
  TypeGraph graph_;
  Plan plan_;
};

std::unique_ptr<Engine> make_host_engine(Problem& problem, const Options& options);
std::unique_ptr<Engine> make_device_engine(Problem& problem, const Options& options, const device::Device& device);

}  // namespace lsq
