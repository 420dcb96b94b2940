// One damped step of every kind against dense LAPACK.
#include "support/linear_problem.hpp"
#include "support/plans.hpp"

namespace lsq::testing {
namespace {

// The damping bounds the condition number, to about a thousand here.
constexpr double kDamping = 0.1;

// On a linear problem the predicted decrease is exact, up to the rounding of the cost.
void check_step(const LinearProblem& linear, const Vector& expected, const Settings& settings) {
  const bool single = settings.contains("precision") && settings.at("precision") != "f64";
  Owned<lsq_report> report;
  CHECK(relative_error(linear.step(kDamping, settings, &report), expected) < (single ? 2e-4 : 1e-11));
  if (number(report.get(), "iterations") == 0) return;
  const double decrease = 1 - number(report.get(), "final_cost") / number(report.get(), "initial_cost");
  const double predicted = decrease / get<double>(lsq_report_get_iteration, report.get(), 1, "gain_ratio");
  CHECK(std::abs(predicted - decrease) < (single ? 1e-5 : 1e-13));
}

}  // namespace

TEST_CASE("every plan gives the dense step on random structures") {
  const std::vector<Settings> plans = every_plan();
  size_t eliminating = 0;
  for (uint64_t seed = 0; seed < 60; seed += stride()) {
    const LinearProblem linear(random_structure(seed), seed);
    const bool marquardt = seed % 3 != 0;
    const Vector expected = linear.dense_step(kDamping, marquardt);
    const bool can_eliminate = has_set_to_eliminate(linear.problem());
    eliminating += can_eliminate ? 1 : 0;
    for (size_t plan = 0; plan < (can_eliminate ? plans.size() : kPlansWithoutElimination); ++plan) {
      for (const char* precision : {"f64", "f32", "mixed"}) {
        for (const std::string& cpu : instruction_sets()) {
          Settings settings = plans[plan];
          settings.insert({{"precision", precision},
                           {"cpu", cpu},
                           {"scaling", marquardt ? "marquardt" : "identity"},
                           {"preconditioner", seed % 2 == 0 ? "diagonal" : "block-jacobi"},
                           {"ordering", seed % 5 == 0 ? "metis" : "auto"}});
          CAPTURE(seed, precision, cpu, plan);
          check_step(linear, expected, settings);
        }
      }
    }
  }
  CHECK(eliminating >= 30 / stride());
}

TEST_CASE("elimination kernels of every size give the dense step on every instruction set") {
  for (size_t rows = 1; rows <= 5; ++rows) {
    for (const size_t kept : {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 16, 17}) {
      const size_t eliminated = 1 + (rows + kept) % 7;
      const LinearProblem linear({{{kept, 2}, {eliminated, 37}}, {{rows, 150, {0, 1}}}, kept % 2 == 0}, rows + kept);
      const Vector expected = linear.dense_step(kDamping);
      for (const std::string& cpu : instruction_sets()) {
        for (const char* precision : {"f64", "f32"}) {
          CAPTURE(rows, kept, eliminated, cpu, precision);
          for (const auto& [eliminate, solver] :
               {std::pair("schur", "cholesky"), {"nullspace", "cholesky"}, {"nullspace", "qr"}}) {
            check_step(linear, expected,
                       {{"eliminate", eliminate}, {"solver", solver}, {"cpu", cpu}, {"precision", precision}});
          }
        }
      }
    }
  }
}

TEST_CASE("QR gives the dense step where all factors share their kept variables") {
  const LinearProblem linear({{{5, 1}, {2, 60}, {3, 1}}, {{3, 45, {0, 1, 2}}, {2, 21, {2, 0}}}, true}, 4);
  for (const char* precision : {"f64", "f32"}) {
    check_step(linear, linear.dense_step(kDamping),
               {{"eliminate", "nullspace"}, {"solver", "qr"}, {"precision", precision}});
  }
}

TEST_CASE("a dense QR wide enough for panels gives the dense step, with columns of zeros too") {
  for (const bool with_constants : {false, true}) {
    const LinearProblem linear({{{6, 30}}, {{6, 100, {0, 0}}}, with_constants}, 1);
    for (const char* precision : {"f64", "f32"}) {
      check_step(linear, linear.dense_step(kDamping),
                 {{"solver", "qr"}, {"factorization", "dense"}, {"precision", precision}});
    }
  }
}

TEST_CASE("a dense solver asked of a huge problem says what it would need") {
  constexpr int32_t kCount = 2'000'000;
  TestProblem problem;
  std::vector<int32_t> indices(kCount);
  std::iota(indices.begin(), indices.end(), 0);
  problem.add(
      1, [](const auto& x, const double*, double* r) { r[0] = x[0][0]; }, {problem.add(1, Vector(kCount, 1))}, indices);
  const auto options = make_options({{"solver", "qr"}, {"factorization", "dense"}});
  CHECK_THAT(refusal(lsq_problem_solve(problem.get(), options.get(), nullptr), LSQ_ERROR_MEMORY), has("GiB"));
}

}  // namespace lsq::testing
