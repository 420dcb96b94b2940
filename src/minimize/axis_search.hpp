// The last word on parts that have stalled although their cosines (convergence_test.hpp) may be large.
//
// A large cosine means a gain that the damping has hidden, or a plateau. But it also stays large at a true minimum
// where a column vanishes, as that of x does in x² + 1. Only the cost can tell, so the components with the largest
// cosines are searched along, one after another. All parts share the evaluations.
#pragma once

#include "minimize/context.hpp"
#include "minimize/convergence_test.hpp"
#include "minimize/edge_search.hpp"

namespace lsq {

class AxisSearch {
 public:
  struct Finding {
    AxisVerdict verdict = AxisVerdict::minimum;
    double cosine = 0;   // the largest among the components that were not shown to be at a minimum
    size_t blocked = 0;  // the components at a kink or a wall
  };

  explicit AxisSearch(const Context& context);

  // The model must be linearized at `current`, whose parts have these costs. Moves the doubtful parts for which a lower
  // cost is found. `scratch` is overwritten.
  void run(std::span<const bool> doubtful, std::span<const double> costs, const ConvergenceTest& test, Iterate& current,
           Iterate& scratch);

  const Finding& finding(size_t part) const { return findings_[part]; }

  // Not zero for the components that have blocked a part, or whose slope is wrong, when it was last examined.
  const Vector& faults() const { return faults_; }

 private:
  void find_scores(std::span<const double> costs);
  void find_material_gains(std::span<const double> costs, const ConvergenceTest& test, const Point& point);
  bool begin_searches(std::span<const double> costs, bool is_last);
  void evaluate(const Iterate& current, Iterate& trial);
  void search(std::span<const double> costs, const Iterate& current, Iterate& trial);
  void end_searches(Iterate& current, Iterate& trial);

  const Context& context_;
  const Partition& parts_;
  Vector& norms_;
  Vector& scores_;  // −Jᵢᵀr / ‖Jᵢ‖ of the components that are left
  Vector& axis_;    // the same of the one that each part searches along
  Vector& step_;
  Vector& faults_;
  PerPart<Finding> findings_;
  PerPart<EdgeSearch> searches_;
  PerPart<bool> is_open_, is_lower_;
  PerPart<double> material_gains_, cosines_, numbers_;
};

}  // namespace lsq
