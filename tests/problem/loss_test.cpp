#include "support/formulas.hpp"

namespace lsq::testing {
namespace {

// A line through 60 points, of which the last 25 lie far off it.
TestProblem line_with_outliers() {
  Random random(1);
  Vector data;
  for (int i = 0; i < 60; ++i) {
    const double x = random.uniform(-5, 5);
    data.insert(data.end(), {x, 20 + 3 * x + (i < 35 ? 0.01 : 30) * random.normal()});
  }
  TestProblem problem;
  problem.add(parse("variable (a, b)\ndata x, y\nresidual y = a + b * x").get(), {problem.add(2, {-100, 0})},
              std::vector<int32_t>(60), data);
  return problem;
}

}  // namespace

TEST_CASE("each loss costs what its formula says, and has the gradient of that") {
  constexpr double a = 2, a2 = a * a;
  const std::map<std::string, double (*)(double)> losses = {
      {"none", [](double s) { return s; }},
      {"huber", [](double s) { return s <= a2 ? s : 2 * a * std::sqrt(s) - a2; }},
      {"soft-l1", [](double s) { return 2 * a2 * (std::sqrt(1 + s / a2) - 1); }},
      {"cauchy", [](double s) { return a2 * std::log1p(s / a2); }},
      {"tukey", [](double s) { return a2 / 3 * (1 - std::pow(std::max(0.0, 1 - s / a2), 3)); }},
      {"geman-mcclure", [](double s) { return a2 * s / (a2 + s); }},
      {"dcs", [](double s) { return s <= a2 ? s : a2 * (3 * s - a2) / (a2 + s); }},
      {"truncated", [](double s) { return s < a2 ? s : a2; }},
      {"smooth-truncated", [](double s) { return s < a2 ? s - s * s / (2 * a2) : a2 / 2; }}};
  for (const auto& [name, rho] : losses) {
    for (const double s : {3e-4, 0.5, 3.9, 4.1, 100.0}) {
      CAPTURE(name, s);
      const Vector x = {0.6 * std::sqrt(s), 0.8 * std::sqrt(s)};
      const TestProblem problem = one_set("variable x: vector(2)\nresidual x", {x});
      check(lsq_problem_set_loss(problem.get(), 0, name.c_str(), a));
      const double slope = (rho(s + 1e-5) - rho(s - 1e-5)) / 2e-5;
      Vector weights(2);
      check(lsq_problem_evaluate_loss_weights(problem.get(), 2, weights.data()));
      CHECK(relative_error(problem.cost(), rho(s) / 2) < 1e-11);
      CHECK(relative_error(problem.gradient(), {slope * x[0], slope * x[1]}) < 1e-6);
      CHECK(relative_error(weights, {slope, slope}) < 1e-6);
      CHECK(problem.residuals() == x);
    }
  }
}

TEST_CASE("dcs weights a factor as dynamic covariance scaling does") {
  constexpr double kPhi = 4;
  for (const double chi2 : {1.0, 9.0, 1e6}) {
    const TestProblem problem = one_set("variable x\nresidual x", {{std::sqrt(chi2)}});
    check(lsq_problem_set_loss(problem.get(), 0, "dcs", std::sqrt(kPhi)));
    const double weight = get<double>(lsq_problem_evaluate_loss_weights, problem.get(), 1);
    CHECK(relative_error(weight, std::pow(std::min(1.0, 2 * kPhi / (kPhi + chi2)), 2)) < 1e-13);
  }
}

TEST_CASE("each factor gives its own residuals and weight, also where it is off or not finite") {
  TestProblem problem;
  problem.add(1, {1});
  problem.add(parse("variable x\nresidual log(-x)").get(), {0}, {0});  // which is not looked at
  problem.add(parse("variable x\ndata y\nresidual x - sqrt(y), 1").get(), {0}, std::vector<int32_t>(6),
              {0, 1, 4, 9, -1, 25});
  check(lsq_problem_set_weights(problem.get(), 1, 2, 1, Vector{4}.data()));
  check(lsq_problem_set_loss(problem.get(), 1, "cauchy", 2));
  check(lsq_problem_set_enabled(problem.get(), 1, 2, 1, 0));
  check(lsq_problem_remove_factors(problem.get(), 1, 1, std::array{3}.data()));

  Vector residuals(10, 7), weights(5, 7);
  check(lsq_problem_evaluate_factors(problem.get(), 1, 1, 5, residuals.data(), weights.data()));
  CHECK(std::isnan(residuals[6]));
  residuals[6] = 0;
  CHECK(residuals == Vector{0, 1, -2, 2, 0, 0, 0, 1, -4, 1});
  CHECK(relative_error(weights, {4.0 / 5, 4.0 / 12, 0, 0, 4.0 / 21}) < 1e-15);

  float weight = 0;
  check(lsq_problem_set_loss(problem.get(), 1, "none", 1));
  check(lsq_problem_evaluate_factors_f32(problem.get(), 1, 2, 1, nullptr, &weight));
  CHECK(weight == 1);
  check(lsq_problem_evaluate_factors(problem.get(), 1, 6, 0, nullptr, nullptr));
  CHECK_THAT(refusal(lsq_problem_evaluate_factors(problem.get(), 1, 5, 2, nullptr, weights.data())),
             has("does not fit"));
  CHECK_THAT(refusal(lsq_problem_evaluate_factors(problem.get(), 2, 0, 1, nullptr, weights.data())),
             has("no factor set 2"));
}

TEST_CASE("the caller's own loss is a formula or a callback") {
  const lsq_model_callback callback = [](void*, int64_t count, const double* const* s, const double*, double* rho,
                                         double* const*) {
    for (int64_t i = 0; i < count; ++i) rho[i] = std::log1p(s[0][i]);
    return 0;
  };
  const char* type = "scalar";
  const TestProblem built_in = line_with_outliers();
  check(lsq_problem_set_loss(built_in.get(), 0, "cauchy", 0.5));
  built_in.solve();
  for (const auto& rho : {parse("variable s\nresidual log(1 + s)"),
                          make<lsq_model>(lsq_model_from_callback, 1, &type, 0, 1, 0U, callback, nullptr)}) {
    const TestProblem problem = line_with_outliers();
    check(lsq_problem_set_loss_model(problem.get(), 0, rho.get(), 0.5));
    problem.solve({{"solver", "cholesky"}});
    CHECK(relative_error(problem.values(), built_in.values()) < 1e-6);
  }
  CHECK_THAT(refusal(lsq_problem_set_loss_model(built_in.get(), 0, parse("variable s\nresidual s, s").get(), 1)),
             has("one residual"));
  CHECK_THAT(refusal(lsq_problem_set_loss(built_in.get(), 0, "hubert", 1)), has("unknown loss 'hubert'"));
  CHECK_THAT(refusal(lsq_problem_set_loss(built_in.get(), 0, "huber", 0)), has("scale"));
}

TEST_CASE("graduation finds what a narrow loss alone cannot") {
  for (const char* graduate : {"0", "1"}) {
    const TestProblem problem = line_with_outliers();
    check(lsq_problem_set_loss(problem.get(), 0, "tukey", 0.1));
    const double initial = problem.cost();
    const auto report = problem.solve({{"graduate", graduate}});
    CHECK((relative_error(problem.values(), {20, 3}) < 1e-3) == (*graduate == '1'));
    CHECK(number(report.get(), "initial_cost") == initial);
    CHECK(number(report.get(), "final_cost") == problem.cost());
  }
}

TEST_CASE("a bounded loss does not hide a NaN") {
  const TestProblem problem = one_set("variable x\nresidual sqrt(x)", {{-1}});
  check(lsq_problem_set_loss(problem.get(), 0, "truncated", 1));
  CHECK_THROWS_WITH(problem.solve(), has("residual 0 is nan"));
}

}  // namespace lsq::testing
