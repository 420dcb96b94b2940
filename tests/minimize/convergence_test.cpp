#include "minimize/convergence_test.hpp"

#include "support/formulas.hpp"
#include "support/solver_parts.hpp"

namespace lsq::testing {

TEST_CASE("a step is accepted if it lowers the cost") {
  StepAcceptance acceptance(1e-15, 100);
  const StepQuality good = acceptance.judge(10, 7, 4, 1e-6);
  CHECK(good.accepted);
  CHECK(good.gain_ratio == 0.75);
  for (const double cost : {10.0, 11.0, double{INFINITY}, double{NAN}})
    CHECK(!acceptance.judge(10, cost, 4, 1e-6).accepted);
}

TEST_CASE("with a tolerance of 0, steps below the noise are taken for as long as they shrink") {
  StepAcceptance acceptance(1e-15, 100);  // whose noise at a cost of 1 is 1e-10
  CHECK(!acceptance.judge(1, 1 + 1e-14, 1e-12, 1e-20).accepted);
  CHECK(acceptance.judge(1, 1 + 1e-14, 1e-12, 0).accepted);
  CHECK(acceptance.judge(1, 1 + 1e-14, 1e-13, 0).accepted);
  const StepQuality larger = acceptance.judge(1, 1 - 1e-14, 2e-13, 0);
  CHECK(larger.below_noise);
  CHECK(!larger.accepted);
  CHECK(!acceptance.judge(1, 1 + 1e-6, 1e-14, 0).accepted);
  CHECK(!StepAcceptance(1e-15, 1).judge(1, 1 + 1e-14, 1e-12, 0).accepted);
}

TEST_CASE("a stall needs a small promise and a small gain, or values that stand still") {
  const TestProblem problem = one_set("variable x\nresidual x - 10", {{0}});
  SolverParts parts(problem, {});
  const ConvergenceTest test(1e-16, 1e-3);
  const Iterate current = parts.moved_by(parts.vector({8}));  // at a cost of 2, and 8 from the start
  const auto stall = [&](double x, double actual, double predicted) {
    const bool is_close =
        parts.evaluator().is_close(*current.point, *parts.moved_by(parts.vector({x})).point, 1e-6, 1e-16);
    return test.find_stall(current.cost.value, {actual, predicted, 1, actual > 0, false}, is_close);
  };
  CHECK(stall(9, 1.9e-3, 1.9e-3) == Stall::cost);
  CHECK(stall(9, -1, 1.9e-3) == Stall::cost);
  CHECK(stall(9, 2.1e-3, 1.9e-3) == Stall::none);
  CHECK(stall(9, 1.9e-3, 2.1e-3) == Stall::none);
  CHECK(stall(8 + 7e-6, 1, 1) == Stall::values);
  CHECK(stall(8 + 9e-6, 1, 1) == Stall::none);
}

TEST_CASE("a stall is blamed on a trust region that has not earned its size") {
  ConvergenceTest test(1e-16, 1e-3);
  const Proposal held{{}, true}, free{{}, false};
  const StepQuality good{1, 1, 1, true, false}, fair{0.5, 1, 0.5, true, false};
  CHECK(!test.blames_region(free, good));
  CHECK(test.blames_region(held, fair));
  test.step_rejected();
  CHECK(!test.blames_region(held, fair));
  CHECK(test.blames_region(held, good));
}

}  // namespace lsq::testing
