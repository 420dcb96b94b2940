// One prior at a time, against the Schur complement.
#include "support/formulas.hpp"
#include "support/information.hpp"
#include "support/linear_problem.hpp"

namespace lsq::testing {
namespace {

// The normal equations of a linear problem at zero, in which marginalized variables keep their columns as zeros.
class NormalEquations {
 public:
  NormalEquations(const Structure& structure, const TestProblem& problem) : structure_(structure) {
    const Dense jacobian = jacobian_of(problem);
    hessian = inner(jacobian, jacobian);
    gradient = column_of(problem.gradient());
    const PriorCopy prior(problem.get());
    if (prior.jacobian.rows() > 0) return;
    const Indices columns = columns_of(prior.members);
    hessian(columns, columns) += prior.hessian;
  }

  void eliminate(const Members& members, double least) {
    const Indices columns = columns_of(members);
    const Dense coupling = hessian(columns, Eigen::all);
    const Dense gain = product(DensePseudoInverse(hessian(columns, columns), least).inverse, coupling);
    gradient -= inner(gain, gradient(columns, Eigen::all));
    hessian -= inner(gain, coupling);
  }

  Indices columns_of(const Members& members) const {
    Indices columns;
    for (size_t i = 0; i < members.sets.size(); ++i) {
      size_t first = 0;
      for (lsq_variables set = 0; set < members.sets[i]; ++set)
        first += structure_.variables[set].size * structure_.variables[set].count;
      const size_t size = structure_.variables[members.sets[i]].size;
      for (size_t c = 0; c < size; ++c) columns.push_back(static_cast<int64_t>(first + members.indices[i] * size + c));
    }
    return columns;
  }

  Dense hessian, gradient;

 private:
  const Structure& structure_;
};

// Two groups of variables that have none in common.
std::array<Members, 2> draw_leaving(const Structure& structure, Random& random) {
  std::array<Members, 2> groups;
  for (size_t set = 0; set < structure.variables.size(); ++set) {
    const size_t odds = 3 + random.below(6);
    for (size_t index = 0; index < structure.variables[set].count; ++index) {
      if (const size_t group = random.below(odds); group < 2)
        groups[group].add(static_cast<lsq_variables>(set), static_cast<int32_t>(index));
    }
  }
  return groups;
}

void set_all(const Structure& structure, const TestProblem& problem, const Vector& values) {
  const double* next = values.data();
  for (size_t set = 0; set < structure.variables.size(); ++set) {
    const auto [size, count] = structure.variables[set];
    check(lsq_problem_set_values(problem.get(), static_cast<lsq_variables>(set), 0, static_cast<int64_t>(count), next));
    next += size * count;
  }
}

// Four poses, with a measurement between each two.
TestProblem pose_chain(Random& random) {
  const auto poses = [&](size_t count) {
    Vector values = normals(random, 7 * count, 0.1);
    for (size_t i = 0; i < count; ++i) values[7 * i + 6] = 1;
    return values;
  };
  TestProblem problem;
  problem.add("se3", 7, poses(4));
  problem.add(make<lsq_model>(lsq_model_builtin, "se3_between").get(), {0, 0}, {0, 1, 1, 2, 2, 3, 0, 2, 1, 3, 0, 3},
              poses(6));
  return problem;
}

}  // namespace

TEST_CASE("the prior is the Schur complement with a pseudo-inverse") {
  size_t deficient_leaving = 0, deficient_priors = 0;
  for (uint64_t seed = 0; seed < 160; ++seed) {
    const bool hessian = seed / 2 % 2 == 1, single = seed / 4 % 3 == 2;
    const std::string cpu = instruction_sets()[seed % instruction_sets().size()];
    CAPTURE(seed, hessian, single, cpu);
    const Structure structure = random_structure(seed);
    const LinearProblem linear(structure, seed);
    const TestProblem& problem = linear.problem();
    Random random(seed);
    NormalEquations expected(structure, problem);
    const double scale = expected.hessian.norm(), gradient_scale = expected.gradient.norm();
    const Vector zeros(expected.gradient.size());
    for (const Members& leaving : draw_leaving(structure, random)) {
      const Indices columns = expected.columns_of(leaving);
      deficient_leaving +=
          DensePseudoInverse(expected.hessian(columns, columns), 1e-11 * scale).rank < std::ssize(columns);
      expected.eliminate(leaving, 1e-11 * scale);

      // Where a linear problem is linearized does not matter, but its constants must stay as they are.
      if (!structure.decorated) set_all(structure, problem, normals(random, zeros.size()));
      marginalize(
          problem, leaving,
          {{"prior", hessian ? "hessian" : "square-root"}, {"precision", single ? "f32" : "f64"}, {"cpu", cpu}});
      set_all(structure, problem, zeros);
      const NormalEquations found(structure, problem);
      const double tolerance = !single ? 1e-9 : hessian ? 2e-2 : 1e-4;
      CHECK((found.hessian - expected.hessian).norm() <= tolerance * scale);
      CHECK((found.gradient - expected.gradient).norm() <= tolerance * gradient_scale);
      if (hessian) continue;
      const PriorCopy prior(problem.get());
      // Single precision cannot tell every dependent column from rounding, and errs towards keeping its row.
      const int64_t rank = DensePseudoInverse(prior.hessian, 1e-11 * scale).rank;
      CHECK(prior.jacobian.rows() >= rank);
      CHECK(prior.jacobian.rows() <= (single ? prior.jacobian.cols() : rank));
      deficient_priors += prior.jacobian.rows() < prior.jacobian.cols();
    }
  }
  CHECK(deficient_leaving > 50);
  CHECK(deficient_priors > 30);
}

TEST_CASE("every plan takes the dense step under a prior") {
  constexpr double kDamping = 0.1;
  std::vector<Settings> plans = {{}, {{"solver", "qr"}, {"factorization", "dense"}}};
  for (const char* eliminate : {"none", "schur", "nullspace"}) {
    if (eliminate != std::string("schur")) plans.push_back({{"eliminate", eliminate}, {"solver", "qr"}});
    for (const char* kind : {"dense", "simplicial", "supernodal"})
      plans.push_back({{"eliminate", eliminate}, {"factorization", kind}});
    for (const char* system : {"explicit", "implicit"})
      plans.push_back({{"eliminate", eliminate}, {"solver", "cg"}, {"system", system}, {"cg_tolerance", "0"}});
  }
  for (uint64_t seed = 0; seed < 24; ++seed) {
    const bool hessian = seed / 2 % 2 == 1;
    const Structure structure = seed < 12
                                    ? random_structure(seed)
                                    : Structure{{{6, 5}, {3, 30}}, {{2, 90, {0, 1}}, {6, 6, {0, 0}}}, seed % 2 == 1};
    const LinearProblem linear(structure, seed);
    Random random(seed);
    Members leaving = draw_leaving(structure, random)[0];
    if (seed >= 12) leaving = {{1, 1, 1, 1}, {0, 7, 8, 29}};  // which leaves the other landmarks free of the prior
    marginalize(linear.problem(), leaving, {{"prior", hessian ? "hessian" : "square-root"}});
    int64_t covered = 0;  // none, where the leaving variables take all that their factors say
    check(lsq_problem_get_prior_size(linear.problem().get(), &covered, nullptr, nullptr, nullptr));
    REQUIRE((covered > 0 || seed < 12));
    NormalEquations equations(structure, linear.problem());
    equations.hessian.diagonal().array() += kDamping;
    const Dense expected = -product(DensePseudoInverse(equations.hessian, 0).inverse, equations.gradient);
    for (size_t plan = 0; plan < plans.size(); ++plan) {
      for (const char* precision : {"f64", "f32", "mixed"}) {
        CAPTURE(seed, plan, precision);
        Settings settings = plans[plan];
        settings.insert({{"precision", precision}, {"scaling", "identity"}});
        if (hessian && covered > 0 && settings.contains("solver") && settings["solver"] == "qr") {
          CHECK_THROWS_WITH(linear.step(kDamping, settings), has("Hessian form"));
        } else {
          CHECK(relative_distance(column_of(linear.step(kDamping, settings)), expected) <
                (precision == std::string("f64") ? 1e-10 : 1e-3));
        }
      }
    }
  }
}

TEST_CASE("a variable leaves with only a prior, with no factor, or from the middle") {
  for (const char* form : {"square-root", "hessian"}) {
    CAPTURE(form);
    TestProblem problem;
    problem.add(1, {0, 0, 0, 0});
    problem.add(parse("variable a, b\nresidual b - a - 1").get(), {0, 0}, {0, 1, 1, 2});
    marginalize(problem, {{0}, {3}}, {{"prior", form}});
    CHECK(PriorCopy(problem.get()).members.count() == 0);

    // Two unit springs in a row are one of half the stiffness.
    marginalize(problem, {{0}, {1}}, {{"prior", form}});
    const PriorCopy prior(problem.get());
    CHECK(prior.members.indices == std::vector<int32_t>{0, 2});
    CHECK(relative_distance(prior.hessian, column_of({0.5, -0.5, -0.5, 0.5})) < 1e-15);
    CHECK(relative_distance(prior.gradient, column_of({1, -1})) < 1e-15);
    CHECK(relative_error(problem.cost(), 1) < 1e-15);

    // One end of a spring says nothing about the other.
    marginalize(problem, {{0}, {0}});
    CHECK(PriorCopy(problem.get()).members.count() == 0);
    marginalize(problem, {{0}, {2}});
    CHECK(get<int64_t>(lsq_problem_get_variable_count, problem.get(), 0, nullptr) == 0);
    CHECK(number(problem.solve().get(), "final_cost") == 0);
  }
}

TEST_CASE("variables under a prior keep their first linearization point, and the gauge stays free") {
  Random random(3);
  const TestProblem problem = pose_chain(random);
  const Vector first = problem.values();
  marginalize(problem, {{0}, {0}});
  CHECK(PriorCopy(problem.get()).origin == Vector(first.begin() + 7, first.end()));
  CHECK(PriorCopy(problem.get()).jacobian.rows() == 12);
  check_derivatives(problem);

  problem.solve();
  REQUIRE(relative_error(problem.values(), first) > 0.01);
  marginalize(problem, {{0}, {1}});
  const PriorCopy prior(problem.get());
  CHECK(relative_error(prior.origin, Vector(first.begin() + 14, first.end())) < 1e-15);
  CHECK(prior.jacobian.rows() == 6);  // with derivatives at two points there would be more
  CHECK(get<double>(lsq_covariance_get_number, covariance_of(problem.get()).get(), "gauge_freedoms") == 6);
}

TEST_CASE("marginalizing at the optimum leaves the optimum and its covariance on manifolds") {
  Random random(5);
  const TestProblem problem = pose_chain(random);
  check(lsq_problem_set_constant(problem.get(), 0, 0, 1, 1));
  check(lsq_problem_set_loss(problem.get(), 0, "cauchy", 0.5));
  const Settings exact{{"cost_tolerance", "0"}, {"max_iterations", "300"}};
  problem.solve(exact);
  const auto marginals = [&] {
    Vector blocks(72);
    check(lsq_covariance_get_marginals(covariance_of(problem.get()).get(), 0, 2, 2, blocks.data()));
    return blocks;
  };
  const Vector optimum = problem.values(), covariance = marginals();
  marginalize(problem, {{0, 0}, {0, 1}});
  CHECK(relative_error(marginals(), covariance) < 1e-12);

  const Vector elsewhere{0.3, -0.2, 0.1, 0.2, 0.1, -0.3, 1, 0, 0.2, 0.3, -0.1, 0.3, 0, 1};
  check(lsq_problem_set_values(problem.get(), 0, 2, 2, elsewhere.data()));
  problem.solve(exact);
  CHECK(relative_error(problem.values(), optimum) < 1e-6);
}

TEST_CASE("a prior can be read out and put into another problem") {
  Random random(7);
  const TestProblem source = pose_chain(random);
  check(lsq_problem_remove_factors(source.get(), 0, 3, std::array{1, 2, 4}.data()));
  check(lsq_problem_set_constant(source.get(), 0, 0, 1, 1));
  marginalize(source, {{0}, {0}});
  const PriorCopy prior(source.get());
  source.solve({{"cost_tolerance", "0"}});
  const Vector solved = source.values();

  for (const bool hessian : {false, true}) {
    TestProblem target;
    target.add(2, {0, 0});
    target.add("se3", 7, {0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 1});
    const Members members{{1, 1, 1}, {0, 1, 2}};
    const auto put = [&](auto function, auto... arrays) {
      return function(target.get(), 3, 21, members.sets.data(), members.indices.data(), prior.origin.data(), arrays...);
    };
    CHECK_THAT(refusal(put(lsq_problem_set_prior_jacobian, 18, 17, prior.jacobian.data(), prior.residuals.data())),
               has("17"));
    check(hessian ? put(lsq_problem_set_prior_hessian, 18, prior.hessian.data(), prior.gradient.data())
                  : put(lsq_problem_set_prior_jacobian, 18, 18, prior.jacobian.data(), prior.residuals.data()));
    CHECK(relative_distance(PriorCopy(target.get()).hessian, prior.hessian) < 1e-15);
    target.solve({{"cost_tolerance", "0"}});
    CHECK(relative_error(target.values(1), Vector(solved.begin() + 7, solved.end())) < 1e-7);
    check(lsq_problem_set_prior_jacobian(target.get(), 0, 0, nullptr, nullptr, nullptr, 0, 0, nullptr, nullptr));
    CHECK(target.cost() == 0);
  }
}

TEST_CASE("a marginalization that is refused changes nothing") {
  TestProblem problem;
  problem.add(1, {1, 2, 3, -1});
  problem.add(parse("variable a, b\nresidual sqrt(b) - a").get(), {0, 0}, {0, 1, 1, 2, 2, 3});
  const auto attempt = [&](const Members& members, const Settings& settings = {}) {
    return lsq_problem_marginalize(problem.get(), make_options(settings).get(), members.count(), members.sets.data(),
                                   members.indices.data());
  };
  CHECK_THAT(refusal(attempt({{0}, {4}})), has("4"));
  CHECK_THAT(refusal(attempt({{1}, {0}})), has("set"));
  CHECK_THAT(refusal(attempt({{0}, {2}}), LSQ_ERROR_NUMERIC), has("factor 2"));
  CHECK(get<int64_t>(lsq_problem_get_factor_count, problem.get(), 0, nullptr) == 3);

  check(attempt({{0, 0}, {1, 1}}, {{"prior", "hessian"}}));  // the bad factor is none of its business
  CHECK_THAT(refusal(attempt({{0}, {1}})), has("removed"));
  CHECK_THAT(refusal(attempt({{0}, {0}}, {{"prior", "square-root"}}), LSQ_ERROR_UNSUPPORTED), has("Hessian"));
  CHECK_THAT(refusal(lsq_problem_remove_variables(problem.get(), 1, std::array{0}.data(), std::array{0}.data())),
             has("prior"));
  CHECK(get<int64_t>(lsq_problem_get_variable_count, problem.get(), 0, nullptr) == 3);
}

}  // namespace lsq::testing
