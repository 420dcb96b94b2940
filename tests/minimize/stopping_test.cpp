// A solve says "converged" at a stationary point, and nowhere else.
#include "support/formulas.hpp"
#include "support/information.hpp"
#include "support/plans.hpp"
#include "support/solver_parts.hpp"

namespace lsq::testing {
namespace {

// From the problem's own Jacobian and residuals.
double largest_cosine(const TestProblem& problem) {
  const Vector norms = column_norms(jacobian_of(problem));
  const Vector gradient = problem.gradient();
  double largest = 0;
  for (size_t i = 0; i < norms.size(); ++i) largest = std::max(largest, std::abs(gradient[i]) / norms[i]);
  return largest / std::sqrt(2 * problem.cost());
}

TestProblem decay_from(const Vector& start) {
  TestProblem problem;
  problem.add(3, start);
  problem.add(parse("variable p: vector(3)\ndata x, y\nresidual p.x * exp(-p.y * x) + p.z - y").get(), {0},
              std::vector<int32_t>(5), {40, 1.02, 45, 0.81, 50, 0.62, 55, 0.5, 60, 0.4});
  return problem;
}

std::vector<int32_t> members_of_warning(const lsq_report* report, const std::string& kind) {
  for (int64_t index = 0; index < static_cast<int64_t>(number(report, "warning_count")); ++index) {
    if (get<const char*>(lsq_report_get_warning_text, report, index, "kind") != kind) continue;
    const auto count = static_cast<int64_t>(get<double>(lsq_report_get_warning_number, report, index, "member_count"));
    std::vector<int32_t> members(static_cast<size_t>(count));
    check(lsq_report_get_warning_members(report, index, count, members.data()));
    return members;
  }
  return {};
}

}  // namespace

TEST_CASE("the report's optimality bounds the cosines where the last step began") {
  for (const char* method : {"lm", "more", "dogleg"}) {
    for (const char* damping : {"1e-6", "10"}) {
      CAPTURE(method, damping);
      const TestProblem problem = decay_from({5, 0.04, 0.1});
      const double cosine = largest_cosine(problem);
      const auto first = problem.solve({{"method", method}, {"initial_damping", damping}, {"max_iterations", "1"}});
      CHECK(number(first.get(), "optimality") >= cosine);
      const auto last = problem.solve({{"method", method}});
      CHECK(text(last.get(), "termination") == "converged");
      CHECK(number(last.get(), "optimality") < 4e-3);
      CHECK(largest_cosine(problem) < 4e-3);
    }
  }
  CHECK(std::isnan(number(decay_from({5, 0.04, 0.1}).solve({{"max_iterations", "0"}}).get(), "optimality")));
}

TEST_CASE("a start on a plateau is left, with every linear solver and scaling") {
  const double mean = (1.02 + 0.81 + 0.62 + 0.5 + 0.4) / 5;
  const double of_offset_alone = decay_from({0, 1, mean}).cost();
  for (Settings settings : every_plan()) {
    for (const char* scaling : {"peak", "marquardt", "identity"}) {
      settings["scaling"] = scaling;
      CAPTURE(settings);
      const TestProblem problem = decay_from({1, 1, 1});
      problem.solve(settings);
      CHECK(problem.cost() < 1.0001 * of_offset_alone);
    }
  }
}

TEST_CASE("a minimum at which a column vanishes is converged, and does not hold the other values back") {
  for (const char* scaling : {"peak", "marquardt"}) {
    CAPTURE(scaling);
    const TestProblem problem = one_set("variable x, y\nresidual x^2 + 1, 0.1 * (y - 50), x * y / 1e6", {{3}, {0}});
    const auto report = problem.solve({{"scaling", scaling}, {"max_iterations", "1000"}});
    CHECK(text(report.get(), "termination") == "converged");
    CHECK(problem.cost() < 0.5 * (1 + 1e-4));
    CHECK(number(report.get(), "optimality") < 4e-3);
  }
}

// The strong direction has nearly all of the first steps' gain, so they are not held back.
TEST_CASE("a long, flat valley is followed to its end") {
  const TestProblem problem = one_set("variable x, y\nresidual x + y, 1e-6 * (x - y) - 1, 1", {{5e-4}, {0}});
  CHECK(text(problem.solve().get(), "termination") == "converged");
  CHECK(problem.cost() < 0.5 * (1 + 1e-5));
}

TEST_CASE("a growth curve is fitted from a start at which its columns are 1e30 times too large") {
  Vector data;
  for (int i = 0; i < 30; ++i) data.insert(data.end(), {70.0 * i / 29, 2 * std::exp(0.04 * 70 * i / 29) + 1});
  TestProblem problem;
  problem.add(3, {1, 1, 1});
  problem.add(parse("variable p: vector(3)\ndata t, y\nresidual p.x * exp(p.y * t) + p.z - y").get(), {0},
              std::vector<int32_t>(30), data);
  CHECK(text(problem.solve({{"max_iterations", "2000"}}).get(), "termination") == "converged");
  CHECK(relative_error(problem.values(), {2, 0.04, 1}) < 1e-9);
}

TEST_CASE("a stiff factor that is met does not make the other residuals pass for rounding errors") {
  for (const auto& [precision, weight, value] : {std::tuple{"f64", 1e10, 5e6}, {"f32", 1e6, 10.0}}) {
    CAPTURE(precision);
    const TestProblem problem =
        one_set("variable p: vector(3)\ndata w, c\nresidual 10 * (p.y - p.x^2), 1 - p.x, w * (p.z - c)",
                {{-1.2, 1, value}}, {weight, value});
    CHECK(text(problem.solve({{"precision", precision}}).get(), "termination") == "converged");
    CHECK(problem.cost() < 1e-9);
  }
}

TEST_CASE("a search ends although the cost is denormal") {
  const TestProblem problem =
      one_set("variable x, y\nresidual 1e-160 * (abs(x - y) + 1), 1e-160 * (y * y + 1)", {{2}, {1}});
  CHECK(number(problem.solve({{"scaling", "identity"}}).get(), "iterations") <= 100);
}

TEST_CASE("Wood's function is not converged at the saddle that its standard start leads past") {
  const TestProblem problem = one_set(R"(variable a, b, c, d
residual 10 * (b - a^2), 1 - a, sqrt(90) * (d - c^2), 1 - c, sqrt(10) * (b + d - 2), (b - d) / sqrt(10))",
                                      {{-3}, {-1}, {-3}, {-1}});
  CHECK(text(problem.solve({{"max_iterations", "200"}}).get(), "termination") == "converged");
  CHECK(problem.cost() < 1e-20);
}

TEST_CASE("a fit goes on by QR where the normal equations run out of digits") {
  constexpr size_t kTerms = 34, kPoints = 200;
  Random random(1);
  Vector data;
  for (size_t i = 0; i < kPoints; ++i) {
    const double x = 2.0 * static_cast<double>(i) / kPoints;
    for (size_t k = 0; k < kTerms; ++k) data.push_back(std::cos(static_cast<double>(k) * x));
    data.push_back(x / 3 + 0.01 * random.normal());
  }
  TestProblem problem;
  problem.add(kTerms, Vector(kTerms));
  problem.add(parse("variable p: vector(34)\ndata basis: vector(34)\ndata y\nresidual dot(p, basis) - y").get(), {0},
              std::vector<int32_t>(kPoints), data);
  const auto report = problem.solve();
  CHECK(text(report.get(), "termination") == "converged");
  CHECK(text(report.get(), "solver") == "qr");
  CHECK_THAT(text(report.get(), "plan_reason"), has("then QR"));
  CHECK(2 * problem.cost() / kPoints < 0.01 * 0.01);
}

TEST_CASE("a solve that is stuck on a kink across the axes fails, and names the variables") {
  TestProblem problem;
  problem.add(1, {7, 1, 1, 7});
  problem.add(parse("variable x, y\nresidual 1 + 10 * abs(x - y), (x + y) / 10 - 3").get(), {0, 0}, {1, 2});
  const auto report = problem.solve({{"max_iterations", "1000"}});
  CHECK(text(report.get(), "termination") == "failed");
  CHECK_THAT(text(report.get(), "message"), has("kink"));
  CHECK(members_of_warning(report.get(), "not_stationary") == std::vector<int32_t>{1, 2});
}

TEST_CASE("a minimum at a kink of one value is converged") {
  const TestProblem problem = one_set("variable x, y\nresidual 1 + abs(x - 2), y - 3, x * y / 1e3", {{5}, {0}});
  CHECK(text(problem.solve({{"max_iterations", "1000"}}).get(), "termination") == "converged");
  CHECK(relative_error(problem.values(), {2, 3}) < 1e-3);
}

TEST_CASE("an exact fit is converged, whatever rounding leaves of its residuals") {
  Random random(2);
  for (int trial = 0; trial < 20; ++trial) {
    const double a = random.uniform(0.5, 5);
    const TestProblem problem =
        one_set("variable x, y\ndata a\nresidual x^2 + y - a, x - y - sqrt(a)", {{2}, {0}}, {a});
    for (int again = 0; again < 2; ++again) {
      const auto report = problem.solve();
      CHECK(text(report.get(), "termination") == "converged");
      CHECK(number(report.get(), "iterations") < 20);
    }
  }
}

TEST_CASE("the report names the factors that the solve has made degenerate") {
  const auto model = parse("variable x\ndata y\nresidual x - y\ndegenerate x < 0");
  const TestProblem problem = one_set(model.get(), {{1, 1, -1, 1, 1}}, {2, -2, -2, 2, -3}, 5);
  const auto report = problem.solve();
  CHECK(number(report.get(), "degenerate_factors") == 3);
  CHECK(members_of_warning(report.get(), "degenerate_factors") == std::vector<int32_t>{1, 4});
  CHECK(number(problem.solve().get(), "warning_count") == 0);
}

}  // namespace lsq::testing
