// Several priors in one problem.
#include "support/formulas.hpp"
#include "support/information.hpp"
#include "support/plans.hpp"

namespace lsq::testing {
namespace {

int64_t prior_count(const TestProblem& problem) { return get<int64_t>(lsq_problem_get_prior_count, problem.get()); }

// A ring of planar poses, of which the first is constant.
TestProblem pose_ring(int32_t count, double noise) {
  Random random(9);
  const double turn = 2 * M_PI / count;
  Vector poses, measurements;
  std::vector<int32_t> indices;
  for (int32_t i = 0; i < count; ++i) {
    poses.insert(poses.end(), {std::sin(i * turn), 1 - std::cos(i * turn), std::remainder(i * turn, 2 * M_PI)});
    indices.insert(indices.end(), {i, (i + 1) % count});
    for (const double exact : {std::sin(turn), 1 - std::cos(turn), turn})
      measurements.push_back(exact + noise * random.normal());
  }
  TestProblem problem;
  problem.add("se2", 3, poses);
  problem.add(make<lsq_model>(lsq_model_builtin, "se2_between").get(), {0, 0}, indices, measurements);
  check(lsq_problem_set_constant(problem.get(), 0, 0, 1, 1));
  return problem;
}

// A linear chain with a fix at every state, so that each part of it is determined.
TestProblem fixed_chain(int32_t count) {
  Random random(2);
  std::vector<int32_t> links, fixes;
  for (int32_t i = 0; i < count; ++i) {
    fixes.push_back(i);
    if (i > 0) links.insert(links.end(), {i - 1, i});
  }
  TestProblem problem;
  problem.add(2, normals(random, size_t{2} * count));
  problem.add(parse("variable a, b: vector(2)\ndata d: vector(2)\nresidual 2 * (b - a) + a.x - d").get(), {0, 0}, links,
              normals(random, links.size()));
  problem.add(parse("variable a: vector(2)\ndata d: vector(2)\nresidual a - d").get(), {0}, fixes,
              normals(random, size_t{2} * count));
  return problem;
}

Vector every_second(const Vector& values, size_t size) {
  Vector kept;
  for (size_t i = 0; i < values.size(); ++i) {
    if (i / size % 2 == 0) kept.push_back(values[i]);
  }
  return kept;
}

}  // namespace

TEST_CASE("thinning a chain leaves a small prior per gap, and the same solution by every plan") {
  constexpr int32_t kStates = 21;
  const Settings exact{{"cost_tolerance", "0"}, {"cg_tolerance", "0"}};
  const TestProblem whole = fixed_chain(kStates);
  whole.solve(exact);
  const std::vector<Settings> plans = every_plan();
  for (size_t plan = 0; plan < kPlansWithoutElimination; ++plan) {
    for (const std::string form : {"square-root", "hessian"}) {
      if (form == "hessian" && plans[plan].contains("solver") && plans[plan].at("solver") == "qr") continue;
      CAPTURE(plan, form);
      const TestProblem thinned = fixed_chain(kStates);
      // The first few are in square-root form in either case.
      for (int32_t state = 1; state < kStates; state += 2)
        marginalize(thinned, {{0}, {state}}, {{"prior", state < 6 ? "square-root" : form}});
      CHECK(prior_count(thinned) == kStates / 2);
      Settings settings = plans[plan];
      settings.insert(exact.begin(), exact.end());
      thinned.solve(settings);
      CHECK(relative_error(every_second(thinned.values(), 2), every_second(whole.values(), 2)) < 1e-10);
    }
  }
}

TEST_CASE("a large thinned graph stays sparse, and keeps its optimum and its covariance") {
  constexpr int32_t kPoses = 600;
  const TestProblem problem = pose_ring(kPoses, 1e-4);
  problem.solve({{"cost_tolerance", "0"}});
  const Vector optimum = every_second(problem.values(), 3);
  const auto marginal = [&] {
    Vector block(9);
    check(lsq_covariance_get_block(covariance_of(problem.get()).get(), 0, kPoses / 2, 0, kPoses / 2, block.data()));
    return block;
  };
  const Vector before = marginal();
  for (int32_t pose = 1; pose < kPoses; pose += 2) marginalize(problem, {{0}, {pose}});
  CHECK(prior_count(problem) == kPoses / 2 - 2);  // the two beside the constant pose merge with their neighbours
  CHECK(relative_error(marginal(), before) < 1e-6);
  const auto report = problem.solve({{"cost_tolerance", "0"}});
  CHECK(text(report.get(), "factorization") == "simplicial");
  CHECK(relative_error(every_second(problem.values(), 3), optimum) < 1e-9);
}

TEST_CASE("marginalizing absorbs the priors that it touches, and leaves the others as they are") {
  const TestProblem problem = fixed_chain(12);
  marginalize(problem, {{0}, {1}});
  const PriorCopy first(problem.get());
  for (const int32_t state : {3, 9}) marginalize(problem, {{0}, {state}});
  CHECK(prior_count(problem) == 3);  // on 0 and 2, on 2 and 4, and on 8 and 10
  marginalize(problem, {{0}, {4}});
  CHECK(prior_count(problem) == 3);
  const PriorCopy all(problem.get());
  CHECK(all.members.indices == std::vector<int32_t>{0, 2, 5, 8, 10});
  CHECK(all.jacobian.topLeftCorner(4, 4) == first.jacobian);
  marginalize(problem, {{0}, {2}});
  CHECK(prior_count(problem) == 2);

  // The last state leaves a prior on state 10 alone, which merges with the one that has that state already.
  marginalize(problem, {{0}, {11}});
  CHECK(prior_count(problem) == 2);
  const int32_t covered = 8;
  CHECK_THAT(refusal(lsq_problem_remove_variables(problem.get(), 1, std::array{0}.data(), &covered)),
             has("under the prior"));
}

TEST_CASE("a marginalization in single precision keeps the origin of one in double") {
  const TestProblem problem = fixed_chain(6);
  const Vector values = problem.values();
  marginalize(problem, {{0}, {1}});
  marginalize(problem, {{0}, {3}}, {{"precision", "f32"}});
  marginalize(problem, {{0}, {0}}, {{"precision", "f32"}});
  const PriorCopy prior(problem.get());
  REQUIRE(prior.members.indices == std::vector<int32_t>{2, 4});
  CHECK(Vector(&prior.origin[0], &prior.origin[2]) == Vector(&values[4], &values[6]));
}

TEST_CASE("several priors are presented as one, which can take their place") {
  const TestProblem problem = pose_ring(12, 0.05);
  // The values move in between, so the second prior must take the first one's origin for the pose that they share.
  marginalize(problem, {{0}, {3}});
  const Vector early = problem.values();
  problem.solve({{"max_iterations", "1"}});
  for (const int32_t pose : {5, 9}) marginalize(problem, {{0}, {pose}});
  problem.solve({{"max_iterations", "1"}});
  REQUIRE(prior_count(problem) == 3);

  const PriorCopy prior(problem.get());
  CHECK(prior.members.indices == std::vector<int32_t>{2, 4, 6, 8, 10});
  CHECK(Vector(&prior.origin[3], &prior.origin[6]) == Vector(&early[12], &early[15]));
  CHECK(relative_distance(prior.hessian, inner(prior.jacobian, prior.jacobian)) < 1e-14);
  CHECK(relative_distance(prior.gradient, inner(prior.jacobian, prior.residuals)) < 1e-14);

  const Vector residuals = problem.residuals();
  const Vector jacobian = problem.dense_jacobian();
  const double cost = problem.cost();
  check(lsq_problem_set_prior_jacobian(problem.get(), prior.members.count(), std::ssize(prior.origin),
                                       prior.members.sets.data(), prior.members.indices.data(), prior.origin.data(),
                                       prior.jacobian.rows(), prior.jacobian.cols(), prior.jacobian.data(),
                                       prior.residuals.data()));
  CHECK(prior_count(problem) == 1);
  CHECK(relative_error(problem.cost(), cost) < 1e-13);
  CHECK(relative_error(problem.residuals(), residuals) < 1e-13);
  CHECK(relative_error(problem.dense_jacobian(), jacobian) < 1e-13);
}

}  // namespace lsq::testing
