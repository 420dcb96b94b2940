#include "minimize/guard_step.hpp"

#include "support/formulas.hpp"
#include "support/solver_parts.hpp"

namespace lsq::testing {

// A depth z is seen by its disparity s / z. From 1000, where it should be 100, the Gauss-Newton step goes to −8000.
TEST_CASE("the guard shortens the steps that raise their own variable's cost, and no others") {
  constexpr size_t kDepths = 50, kFar = 37;
  for (const char* precision : {"f64", "f32"}) {
    for (const auto& [has_loss, has_gained] : {std::pair{false, false}, {true, false}, {false, true}}) {
      CAPTURE(precision, has_loss, has_gained);
      Vector depths(kDepths, 105);
      depths[kFar] = 1000;
      std::vector<int32_t> indices;
      for (int32_t i = 0; i < static_cast<int32_t>(kDepths); ++i) indices.insert(indices.end(), {0, i, 0, i});
      TestProblem problem;
      problem.add(parse("variable s, z\nresidual 100 * s / z - 1").get(), {problem.add(1, {1}), problem.add(1, depths)},
                  indices);
      if (has_loss) check(lsq_problem_set_loss(problem.get(), 0, "huber", 0.5));
      SolverParts parts(problem, {{"eliminate", "schur"}, {"precision", precision}});

      Vector numbers(1 + kDepths, -5);
      numbers[0] = 0;
      numbers[1 + kFar] = -9000;
      lsq::Vector& step = parts.vector(numbers);
      Iterate candidate = parts.moved_by(step);
      guard_step(parts.context(), has_gained, *parts.start().point, step, *parts.start().point, candidate);

      numbers[1 + kFar] /= 16;  // a quarter still ends behind the camera
      CHECK(parts.read(step) == numbers);
      const Iterate expected = parts.moved_by(step);
      CHECK(parts.values(*candidate.point) == parts.values(*expected.point));
      CHECK(candidate.cost.value == expected.cost.value);
    }
  }
}

TEST_CASE("the guard leaves a step alone that makes the best of where the other variables have gone") {
  TestProblem problem;
  problem.add(parse("variable s, z\nresidual z - s, z").get(), {problem.add(1, {0}), problem.add(1, Vector(9, 0.1))},
              {0, 0, 0, 1, 0, 2, 0, 3, 0, 4, 0, 5, 0, 6, 0, 7, 0, 8});
  SolverParts parts(problem, {{"eliminate", "schur"}});
  Vector numbers(10, 0.9);
  numbers[0] = 2;
  lsq::Vector& step = parts.vector(numbers);
  const Iterate candidate = parts.moved_by(step);
  const Vector before = parts.values(*candidate.point);
  const Point& start = *parts.start().point;
  const std::span<const size_t> sets = parts.model().eliminator()->eliminated_sets();
  CHECK(!parts.evaluator().shorten_steps(Suspects::all, start, step, sets, start, *candidate.point));
  CHECK(parts.values(*candidate.point) == before);
}

}  // namespace lsq::testing
