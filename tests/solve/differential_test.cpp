#include "support/curved_problem.hpp"
#include "support/plans.hpp"

namespace lsq::testing {

// LSQKIT_SEEDS asks for a longer run.
TEST_CASE("random manifolds, losses, constants and bounds agree with a dense reference, by every plan and precision") {
  constexpr double kDamping = 0.3;
  const char* wanted = std::getenv("LSQKIT_SEEDS");
  const std::vector<Settings> plans = every_plan();
  const std::vector<std::string> cpus = instruction_sets();
  for (uint64_t seed = 0; seed < (wanted != nullptr ? std::stoull(wanted) : 24); seed += stride()) {
    CurvedProblem curved(seed);
    const bool marquardt = !curved.has_sphere() && seed % 3 != 0;
    const Vector expected = curved.features_after_step(kDamping, marquardt);
    const size_t possible = has_set_to_eliminate(curved.problem()) ? plans.size() : kPlansWithoutElimination;
    for (size_t plan = 0; plan < possible; ++plan) {
      for (const std::string precision : {"f64", "f32", "mixed"}) {
        Settings settings = plans[plan];
        settings.insert({{"precision", precision},
                         {"cpu", cpus[(seed + plan) % cpus.size()]},
                         {"scaling", marquardt ? "marquardt" : "identity"},
                         {"initial_damping", std::to_string(kDamping)},
                         {"cost_tolerance", "0"},
                         {"inner_iterations", "0"},
                         {"max_iterations", "1"}});
        CAPTURE(seed, plan, precision);
        curved.restart(false);
        curved.problem().solve(settings);
        CHECK(relative_error(curved.features(), expected) < (precision == "f64" ? 1e-9 : 2e-5));

        const bool single = precision == "f32";
        settings["max_iterations"] = "1000";
        settings["inner_iterations"] = std::to_string(seed % 3);
        curved.restart(seed % 4 != 0);
        const auto report = curved.problem().solve(settings);
        const auto [cost, distance] = curved.judge(single ? 1e-6 : 0);
        CHECK(text(report.get(), "termination") == "converged");
        CHECK(curved.is_within_bounds());
        CHECK(relative_error(number(report.get(), "final_cost"), cost) < (single ? 1e-4 : 1e-12));
        CHECK(distance < (single ? 2e-3 : 1e-6));
      }
    }
  }
}

}  // namespace lsq::testing
