#pragma once

#include <memory>
#include <tuple>

#include "problem/problem.hpp"
#include "solve/options.hpp"
#include "solve/report.hpp"

namespace lsq {

class Engine;

// Solves one problem, again and again. The analysis and all memory are kept while the problem's structure and the
// options that shape the plan stay the same. A window also keeps them while its members come and go.
class Solver {
 public:
  explicit Solver(Problem& problem);
  ~Solver();

  // Leaves the best point in the problem. If this throws, the problem is unchanged. The report lasts until the next
  // solve. Warnings take time and memory, so it has them only where a `copy` is asked for.
  const Report& solve(const Options& options, Report* copy = nullptr);

 private:
  using Key = std::tuple<uint64_t, PlanChoices, std::string, std::string, std::string, std::string, double, double>;

  void analyse(const Options& options);

  Problem& problem_;
  Key key_;  // of the engine
  std::unique_ptr<Engine> engine_;
  Report report_;
};

}  // namespace lsq
