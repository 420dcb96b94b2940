#include <cmath>

#include "support/plans.hpp"

namespace lsq::testing {
namespace {

constexpr size_t kSeries = 37, kReadings = 5;

// Series j reads aⱼ exp(−k t) at t = 0, 1, … For a given rate k, the best amplitudes are known in closed form.
class Decays {
 public:
  Decays() {
    Random random(5);
    std::vector<int32_t> indices;
    for (size_t j = 0; j < kSeries; ++j) {
      const double amplitude = random.uniform(1, 3);
      for (size_t t = 0; t < kReadings; ++t) {
        const auto time = static_cast<double>(t);
        indices.insert(indices.end(), {0, static_cast<int32_t>(j)});
        data_.insert(data_.end(), {time, amplitude * std::exp(-0.3 * time) + 0.01 * random.normal()});
      }
    }
    const auto model = make<lsq_model>(lsq_model_parse, "variable k, a\ndata t, y\nresidual a * exp(-k * t) - y");
    problem.add(model.get(), {problem.add(1, {0.36}), problem.add(1, Vector(kSeries, 1))}, indices, data_);
  }

  Vector best_amplitudes() const {
    Vector best;
    for (size_t j = 0; j < kSeries; ++j) {
      double along = 0, norm = 0;
      for (size_t i = 2 * j * kReadings; i < 2 * (j + 1) * kReadings; i += 2) {
        const double shape = std::exp(-problem.values(0)[0] * data_[i]);
        along += shape * data_[i + 1];
        norm += shape * shape;
      }
      best.push_back(along / norm);
    }
    return best;
  }

  TestProblem problem;

 private:
  Vector data_;
};

Settings one_exact_step(Settings settings) {
  settings.insert({{"max_iterations", "1"}, {"initial_damping", "1e-12"}});
  return settings;
}

}  // namespace

TEST_CASE("an inner iteration solves for the eliminated variables where the step ends, and moves no others") {
  const std::vector<Settings> plans = every_plan();
  for (size_t plan = kPlansWithoutElimination; plan < plans.size(); ++plan) {
    for (const std::string precision : {"f64", "f32", "mixed"}) {
      CAPTURE(plan, precision);
      Settings settings = one_exact_step(plans[plan]);
      settings["precision"] = precision;
      const Decays with, without;
      with.problem.solve(settings);
      settings["inner_iterations"] = "0";
      without.problem.solve(settings);
      CHECK(with.problem.values(0) == without.problem.values(0));
      CHECK(relative_error(with.problem.values(1), with.best_amplitudes()) < (precision == "f64" ? 1e-10 : 1e-6));
      CHECK(relative_error(without.problem.values(1), without.best_amplitudes()) > 1e-2);
    }
  }
}

TEST_CASE("an inner iteration keeps to constants and bounds") {
  const Decays free, held;
  free.problem.solve(one_exact_step({{"eliminate", "schur"}}));
  const double limit = (1 + std::ranges::max(free.problem.values(1))) / 2;
  check(lsq_problem_set_constant(held.problem.get(), 1, 3, 1, 1));
  check(lsq_problem_set_bounds(held.problem.get(), 1, 0, kSeries, nullptr, Vector(kSeries, limit).data()));
  held.problem.solve(one_exact_step({{"eliminate", "schur"}}));
  Vector expected = held.best_amplitudes();
  for (double& amplitude : expected) amplitude = std::min(amplitude, limit);
  expected[3] = 1;
  CHECK(std::ranges::count(expected, limit) > 0);
  CHECK(relative_error(held.problem.values(1), expected) < 1e-10);
}

}  // namespace lsq::testing
