#include <lsqkit/lsqkit.hpp>

#include "support/formulas.hpp"
#include "support/information.hpp"
#include "support/linear_problem.hpp"

namespace lsq::testing {
namespace {

struct Unknown {
  lsq_variables set;
  int32_t index;
  int64_t first, size;
};

std::vector<Unknown> unknowns_of(const std::vector<Structure::Variables>& sets) {
  std::vector<Unknown> all;
  int64_t first = 0;
  for (size_t set = 0; set < sets.size(); ++set) {
    const auto size = static_cast<int64_t>(sets[set].size);
    for (size_t index = 0; index < sets[set].count; ++index, first += size)
      all.push_back({static_cast<lsq_variables>(set), static_cast<int32_t>(index), first, size});
  }
  return all;
}

// Every block. An infinite variance must be a flagged one, and is replaced by that of `expected`.
Dense all_blocks(lsq_covariance* covariance, const std::vector<Unknown>& unknowns, const Dense& expected) {
  Dense all(expected.rows(), expected.cols());
  for (const Unknown& row : unknowns) {
    for (const Unknown& column : unknowns) {
      Dense block(row.size, column.size);
      check(lsq_covariance_get_block(covariance, row.set, row.index, column.set, column.index, block.data()));
      all.block(row.first, column.first, row.size, column.size) = block;
    }
    Dense marginal(row.size, row.size);
    check(lsq_covariance_get_marginals(covariance, row.set, row.index, 1, marginal.data()));
    CHECK((marginal.array() == all.block(row.first, row.first, row.size, row.size).array()).all());
    std::vector<int32_t> states(row.size);
    check(lsq_covariance_get_states(covariance, row.set, row.index, 1, states.data()));
    for (int64_t c = 0, i = row.first; c < row.size; ++c, ++i) {
      if (states[c] == LSQ_COMPONENT_UNDETERMINED && std::isinf(all(i, i))) all(i, i) = expected(i, i);
    }
  }
  return all;
}

// Three cameras and their points, without noise. The last point is seen by one camera alone.
TestProblem small_scene(int32_t points) {
  Random random(2);
  Vector cameras, positions = normals(random, size_t{3} * points);
  for (int camera = 0; camera < 3; ++camera) {
    const Vector pose = normals(random, 6, 0.4);
    cameras.insert(cameras.end(), {pose[0], pose[1], pose[2], pose[3], pose[4], pose[5] - 8, 500, 0, 0});
  }
  std::vector<int32_t> indices{0, points - 1};
  for (int32_t i = 0; i < 3 * (points - 1); ++i) indices.insert(indices.end(), {i % 3, i / 3});
  TestProblem problem;
  problem.add(9, cameras);
  problem.add(3, positions);
  problem.add(make<lsq_model>(lsq_model_builtin, "bal_reprojection").get(), {0, 1}, indices, Vector(indices.size()));
  for (const int32_t component : {6, 7, 8})
    check(lsq_problem_set_constant_component(problem.get(), 0, 0, 3, component, 1));
  return problem;
}

}  // namespace

TEST_CASE("all blocks of the covariance are those of the dense pseudo-inverse") {
  size_t with_gauge = 0, without = 0;
  for (uint64_t seed = 0; seed < 100; seed += stride()) {
    const Structure structure = seed < 90
                                    ? random_structure(seed)
                                    : Structure{{{6, 12}, {3, 25}}, {{3, 110, {0, 1}}, {6, 9, {0, 0}}}, seed % 2 == 1};
    const LinearProblem linear(structure, seed);
    const Dense jacobian = jacobian_of(linear.problem());
    const Dense information = inner(jacobian, jacobian);
    const Dense expected = DensePseudoInverse(information, 1e-12 * information.norm()).inverse;
    for (const Settings& settings :
         {Settings{}, Settings{{"eliminate", "none"}, {"ordering", seed % 2 == 0 ? "amd" : "natural"}},
          Settings{{"solver", "cholesky"}, {"dense", seed % 2 == 0 ? "builtin" : "lapack"}}}) {
      CAPTURE(seed, settings);
      const auto covariance = covariance_of(linear.problem().get(), settings);
      CHECK(relative_distance(all_blocks(covariance.get(), unknowns_of(structure.variables), expected), expected) <
            1e-7);
      ++(get<double>(lsq_covariance_get_number, covariance.get(), "gauge_freedoms") > 0 ? with_gauge : without);
    }
  }
  CHECK(with_gauge > 20 / stride());
  CHECK(without > 20 / stride());
}

TEST_CASE("a free gauge and a point without parallax give what is determined, and flag what is not") {
  constexpr int32_t kPoints = 20;
  const TestProblem problem = small_scene(kPoints);
  const auto check_against_dense = [&](int64_t gauge_freedoms, int32_t state_of_others) {
    const Dense jacobian = jacobian_of(problem);
    const Dense information = inner(jacobian, jacobian);
    const DensePseudoInverse expected(information, 1e-12 * information.norm());
    for (const auto& [eliminate, solver] :
         {std::pair("auto", "qr"), {"none", "qr"}, {"auto", "cholesky"}, {"none", "cholesky"}}) {
      CAPTURE(gauge_freedoms, eliminate, solver);
      const auto covariance = covariance_of(problem.get(), {{"eliminate", eliminate}, {"solver", solver}});
      CHECK(get<const char*>(lsq_covariance_get_text, covariance.get(), "solver") == std::string(solver));
      CHECK(get<double>(lsq_covariance_get_number, covariance.get(), "warning_count") == 0);
      CHECK(get<double>(lsq_covariance_get_number, covariance.get(), "gauge_freedoms") == gauge_freedoms);
      CHECK(relative_distance(all_blocks(covariance.get(), unknowns_of({{9, 3}, {3, kPoints}}), expected.inverse),
                              expected.inverse) < 1e-7);
      std::vector<int32_t> states(size_t{3} * kPoints);
      check(lsq_covariance_get_states(covariance.get(), 1, 0, kPoints, states.data()));
      CHECK(std::count(states.begin(), states.end() - 3, state_of_others) == std::ssize(states) - 3);
      CHECK(std::count(states.end() - 3, states.end(), LSQ_COMPONENT_UNDETERMINED) == 3);
    }
  };
  check_against_dense(7, LSQ_COMPONENT_IN_GAUGE);
  check(lsq_problem_set_constant(problem.get(), 0, 0, 1, 1));
  check_against_dense(1, LSQ_COMPONENT_IN_GAUGE);
  check(lsq_problem_set_constant_component(problem.get(), 0, 1, 1, 3, 1));
  check_against_dense(0, LSQ_COMPONENT_DETERMINED);
}

TEST_CASE("the covariance of a long chain grows link by link, in any unit") {
  constexpr int32_t kLinks = 3000;
  for (const double unit : {1e-8, 1.0, 1e8}) {
    TestProblem problem;
    problem.add(1, Vector(kLinks + 1));
    std::vector<int32_t> indices;
    for (int32_t i = 0; i < kLinks; ++i) indices.insert(indices.end(), {i, i + 1});
    problem.add(parse("variable a, b\ndata unit\nresidual (b - a) / unit").get(), {0, 0}, indices,
                Vector(kLinks, unit));
    check(lsq_problem_set_constant(problem.get(), 0, 0, 1, 1));
    Vector variances(kLinks + 1), expected;
    const auto covariance = covariance_of(problem.get());
    check(lsq_covariance_get_marginals(covariance.get(), 0, 0, kLinks + 1, variances.data()));
    for (int32_t i = 0; i <= kLinks; ++i) expected.push_back(i * unit * unit);
    CHECK(relative_error(variances, expected) < 1e-8);
    CHECK(relative_error(get<double>(lsq_covariance_get_block, covariance.get(), 0, 2900, 0, 17), expected[17]) < 1e-8);
  }
}

TEST_CASE("the C++ layer gives joint covariances, chosen marginals, the condition and the warnings") {
  lsqkit::Problem problem;
  const lsqkit::Variables x = problem.add_variables("scalar", {0.0, 0.0, 0.0});
  const auto link = lsqkit::Model::parse("variable a, b\nresidual b - a");
  problem.add_factors(link, {x, x}, {0, 1, 1, 2});
  CHECK_THROWS_WITH(problem.covariance({{"gauge", "none"}}), has("move the variables of set 0: 0, 1, 2"));
  CHECK(problem.covariance().states(x) == std::vector<int32_t>(3, LSQ_COMPONENT_IN_GAUGE));
  problem.add_factors(lsqkit::Model::parse("variable a\nresidual 1e-12 * a"), {x}, {0});
  const lsqkit::Covariance weak = problem.covariance();
  REQUIRE(weak.warning_details().size() == 1);
  CHECK(weak.warning_details()[0].kind == "ill_conditioned");
  CHECK(relative_error(weak.condition(), std::sqrt(8.0) * 1e12) < 0.1);
  CHECK(weak.warnings()[0] == get<const char*>(lsq_covariance_get_warning, weak.handle(), 0));

  problem.add_factors(lsqkit::Model::parse("variable a\nresidual a"), {x}, {0});
  const lsqkit::Covariance covariance = problem.covariance({{"gauge", "none"}});
  CHECK(covariance.warnings().empty());
  CHECK(relative_error(covariance.joint({x[2], x[1]}), {3, 2, 2, 2}) < 1e-14);
  CHECK(relative_error(covariance.marginals(x, {2, 0}), {3, 1}) < 1e-14);
  const std::array<int32_t, 2> sets{0, 0}, indices{1, 3};
  std::array<float, 4> out{};
  check(lsq_covariance_get_joint_f32(covariance.handle(), 1, sets.data(), indices.data(), &out[0]));
  check(lsq_covariance_get_chosen_marginals_f32(covariance.handle(), 0, 1, sets.data(), &out[1]));
  CHECK_THAT(refusal(lsq_covariance_get_joint_f32(covariance.handle(), 2, sets.data(), indices.data(), out.data())),
             has("no variable 3"));
  CHECK_THAT(refusal(lsq_covariance_get_chosen_marginals_f32(covariance.handle(), 0, 2, indices.data(), out.data())),
             has("no variable 3"));
  CHECK(out == std::array<float, 4>{2, 1, 0, 0});
}

TEST_CASE("a covariance outlives its problem, and refuses what that did not have") {
  Owned<lsq_covariance> covariance;
  {
    const TestProblem problem = one_set("variable x\nresidual log(x)", {{0, 4, 1}}, {}, 3);
    CHECK_THROWS_WITH(covariance_of(problem.get()), has("factor 0"));
    check(lsq_problem_remove_variables(problem.get(), 1, std::array{0}.data(), std::array{0}.data()));
    covariance = covariance_of(problem.get());
  }
  CHECK(relative_error(get<float>(lsq_covariance_get_block_f32, covariance.get(), 0, 1, 0, 1), 16) < 1e-6);
  double out[4];
  CHECK_THAT(refusal(lsq_covariance_get_block(covariance.get(), 0, 0, 0, 1, out)), has("removed"));
  CHECK_THAT(refusal(lsq_covariance_get_marginals(covariance.get(), 0, 2, 2, out)), has("3"));
  CHECK_THAT(refusal(lsq_covariance_get_marginals(covariance.get(), 1, 0, 1, out)), has("set"));
  CHECK_THAT(refusal(lsq_covariance_get_number(covariance.get(), "rank", out)), has("gauge_freedoms"));
}

}  // namespace lsq::testing
