// Functors whose traces are right at the start and wrong at the result, and the C calls that replace them.
#include <lsqkit/lsqkit.hpp>

#include "support/allocations.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

// On doubles it is three times as steep above 2, so it is 8 at 4, where its trace is 8 at 8.
template <class T>
T steepened(const T& x) {
  return x;
}
double steepened(double x) { return x > 2 ? 3 * x - 4 : x; }

struct SteepenedTo {
  double target;

  template <class T>
  bool operator()(const T* x, T* residual) const {
    residual[0] = steepened(x[0]) - target;
    return true;
  }
};

struct SteepenedToData {
  template <class T>
  bool operator()(const T* x, const T* target, T* residual) const {
    residual[0] = steepened(x[0]) - target[0];
    return true;
  }
};

struct SteepenedToPointee {
  const double* target;

  template <class T>
  bool operator()(const T* x, T* residual) const {
    return SteepenedTo{*target}(x, residual);
  }
};

const lsqkit::Options kToLastDigits{{"cost_tolerance", 1e-14}};

std::vector<int32_t> mismatched_sets(const lsqkit::Report& report) {
  std::vector<int32_t> sets;
  for (const lsqkit::Warning& warning : report.warning_details()) {
    if (warning.kind == "trace_mismatch") sets.push_back(warning.set);
  }
  return sets;
}

}  // namespace

TEST_CASE("a trace that is wrong at the result is called back, and solved again from the start") {
  const bool per_factor = GENERATE(false, true);
  lsqkit::Problem assembled;
  const auto other = assembled.add_variables("scalar", {7});
  const auto x = assembled.add_variables("scalar", {0.0});
  assembled.add_factors(lsqkit::Model::builtin("prior(scalar)"), {other}, {0}, {1});
  const lsqkit::Factors factors =
      per_factor ? assembled.add_functors<1, 1>(std::vector<SteepenedTo>{{7}, {11}, {50}, {90}}, {x}, {0, 0, 0, 0})
                 : assembled.add_factors(lsqkit::Model::from_functor<1, 1>(SteepenedToData(), 1), {x}, {0, 0, 0, 0},
                                         {7, 11, 50, 90});
  factors.set_weights({3, 1, 1, 1});
  factors.set_enabled(2, 1, false);
  factors.remove({3});
  REQUIRE_FALSE(factors.model().is_called_back());

  lsqkit::Problem problem = std::move(assembled);
  const lsqkit::Report report = problem.solve(kToLastDigits);
  CHECK(relative_error(x.values(), {4}) < 1e-6);
  CHECK(relative_error(report.initial_cost(), (36 + 3 * 49 + 121) / 2.0) < 1e-14);
  CHECK(factors.model().is_called_back());
  CHECK(mismatched_sets(report) == std::vector{1});
  CHECK_THAT(report.warnings().at(0), has("called back instead"));
  CHECK_THAT(report.json(), has("trace_mismatch"));
  CHECK(mismatched_sets(problem.solve()) == std::vector{1});
}

TEST_CASE("a trace that is wrong at the start of a solve is not minimized") {
  lsqkit::Problem problem;
  const auto x = problem.add_variables("scalar", {5});
  problem.add_factors(lsqkit::Model::from_functor<1, 1>(SteepenedTo{1}), {x}, {0});
  const lsqkit::Report report = problem.solve();  // at whose result the two agree
  CHECK(report.initial_cost() == 50);
  CHECK(mismatched_sets(report) == std::vector{0});
}

TEST_CASE("later solves check factors that were appended") {
  lsqkit::Problem problem;
  const auto x = problem.add_variables("scalar", {0.0});
  const auto factors = problem.add_factors(lsqkit::Model::from_functor<1, 1>(SteepenedToData(), 1), {x}, {0}, {1});
  CHECK(problem.solve().warnings().empty());
  factors.append(x.append({0.0}), {8});
  problem.marginalize({x[0]});
  CHECK(mismatched_sets(problem.solve(kToLastDigits)) == std::vector{0});
  CHECK(relative_error(x.values(1, 1), {4}) < 1e-6);
}

TEST_CASE("a refit that ends in a new range is checked on many factors") {
  const auto line = [](const auto* slope, const auto* point, auto* residual) {
    *residual = steepened(slope[0] * point[0]) - point[1];
    return true;
  };
  const auto points_on = [](double slope) {
    Vector points;
    for (int i = 1; i <= 40; ++i) points.insert(points.end(), {i / 40.0, steepened(slope * i / 40.0)});
    return points;
  };
  lsqkit::Problem problem;
  const auto slope = problem.add_variables("scalar", {0.0});
  const auto factors =
      problem.add_factors(lsqkit::Model::from_functor<1, 1>(line, 2), {slope}, std::vector<int32_t>(40), points_on(1));
  CHECK(problem.solve().warnings().empty());
  factors.set_data(points_on(2.1));  // only the last few get above 2
  CHECK(mismatched_sets(problem.solve(kToLastDigits)) == std::vector{0});
  CHECK(relative_error(slope.values()[0], 2.1) < 1e-6);
}

TEST_CASE("a functor with a pointer is kept only on request") {
  for (const lsqkit::Keep keep : {lsqkit::Keep::if_plain, lsqkit::Keep::always, lsqkit::Keep::never}) {
    const bool kept = keep == lsqkit::Keep::always;
    auto target = std::make_unique<double>(8);
    lsqkit::Problem problem;
    const auto x = problem.add_variables("scalar", {0.0});
    const auto factors = problem.add_functors<1, 1>(std::vector{SteepenedToPointee{target.get()}}, {x}, {0}, keep);
    CHECK(factors.model().keeps_functor() == kept);
    if (!kept) target.reset();
    CHECK(problem.solve(kToLastDigits).warnings().size() == (kept ? 1 : 0));
    CHECK(relative_error(x.values()[0], kept ? 4 : 8) < 1e-6);
  }
  CHECK_FALSE(lsqkit::Model::from_functor<1, 1>(SteepenedTo{8}, 0, {}, lsqkit::Keep::never).keeps_functor());
}

TEST_CASE("a trace stays if its functor reads other numbers later, or no longer stands for all factors") {
  lsqkit::Problem problem;
  const auto x = problem.add_variables("scalar", {0, 0, 0});
  double target = 1;
  problem.add_functors<1, 1>(std::vector{SteepenedToPointee{&target}}, {x}, {0}, lsqkit::Keep::always);
  target = 2;
  problem.add_functors<1, 1>(std::vector<SteepenedTo>{{8}, {1}}, {x}, {1, 2}).set_data({1.5}, 1);
  const lsqkit::Report report = problem.solve(kToLastDigits);
  CHECK(relative_error(x.values(), {1, 8, 1.5}) < 1e-6);
  CHECK(mismatched_sets(report) == std::vector{1});
  CHECK_THAT(report.warnings().at(0), has("it was minimized"));
}

TEST_CASE("rounding in large terms that cancel is no mismatch") {
  const auto squares = [](const auto* x, auto* out) {
    if constexpr (std::is_same_v<decltype(out), double*>) {
      *out = (x[0] - 2e7) * (x[0] + 2e7) - 1e7;
    } else {
      *out = x[0] * x[0] - 2e7 * (2e7 + 0.0 * x[0]) - 1e7;
    }
    return true;
  };
  lsqkit::Problem problem;
  const auto x = problem.add_variables("scalar", {2.1e7});
  REQUIRE(problem.add_functors<1, 1>(std::vector{squares}, {x}, {0}).model().keeps_functor());
  CHECK(mismatched_sets(problem.solve()).empty());
}

TEST_CASE("the check of a trace allocates nothing in a repeated solve") {
  const auto allocations = [](lsqkit::Keep keep) {
    std::vector<SteepenedTo> functors(100);
    for (size_t i = 0; i < functors.size(); ++i) functors[i].target = 0.01 * static_cast<double>(i);
    lsqkit::Problem problem;
    const auto x = problem.add_variables("scalar", {0.0});
    problem.add_functors<1, 1>(functors, {x}, std::vector<int32_t>(functors.size()), keep);
    problem.solve();
    const size_t before = allocation_count();
    for (int refit = 0; refit < 3; ++refit) {
      x.set_values({0.0});
      problem.solve();
    }
    return allocation_count() - before;
  };
  CHECK(allocations(lsqkit::Keep::always) == allocations(lsqkit::Keep::never));
}

TEST_CASE("a factor set takes another model, and gives its factors' inputs") {
  lsqkit::Problem problem;
  const auto x = problem.add_variables("scalar", {1, 2});
  const auto parse = [](const std::string& rest) { return lsqkit::Model::parse("variable a, b\n" + rest); };
  const auto factors = problem.add_factors(parse("data d\nresidual a + b - d"), {x, x}, {0, 1, 1, 1, 1, 0}, {5, 6, 7});
  factors.remove({1});
  const auto set_model = [&](const lsqkit::Model& model, const double* data) {
    return lsq_problem_set_model(problem.handle(), 0, model.handle(), data);
  };
  const lsqkit::Model wider = parse("data d, e\nresidual a * d + b * e");
  CHECK_THAT(refusal(set_model(wider, nullptr)), has("data is NULL"));
  CHECK_THAT(refusal(set_model(parse("data d\nresidual a\nresidual b"), nullptr)), has("the new model has 2"));
  CHECK_THAT(refusal(set_model(lsqkit::Model::builtin("prior(scalar)"), nullptr)), has("takes 1 variables"));
  CHECK(problem.residuals() == Vector{-2, 0, -4});

  const std::array<int32_t, 3> chosen{2, 1, 3};
  std::array<float, 6> inputs{};
  check(lsq_problem_get_inputs_f32(problem.handle(), 0, 2, chosen.data(), inputs.data()));
  CHECK(Vector(inputs.begin(), inputs.begin() + 3) == Vector{2, 1, 7});
  CHECK(std::isnan(inputs[3]));
  CHECK_THAT(refusal(lsq_problem_get_inputs_f32(problem.handle(), 0, 1, &chosen[2], inputs.data())),
             has("has no factor 3"));

  const lsqkit::Options no_step{{"max_iterations", 0}};
  CHECK(problem.solve(no_step).initial_cost() == 10);
  check(set_model(parse("data d\nresidual a * b - d"), nullptr));
  CHECK(problem.solve(no_step).initial_cost() == 17);
  const std::array<float, 6> data{1, 10, 0, 0, 100, 1000};
  check(lsq_problem_set_model_f32(problem.handle(), 0, wider.handle(), data.data()));
  CHECK(problem.residuals() == Vector{21, 0, 1200});
}

}  // namespace lsq::testing
