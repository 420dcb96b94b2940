#include <thread>

#include "support/testing.hpp"

namespace lsq::testing {

TEST_CASE("finite differences work near zero and far from it") {
  for (const double x : {0.0, 1e-9, 1e-3, 1.0, 1e4}) {
    TestProblem problem;
    problem.add(1, [](const auto& v, const double*, double* r) { r[0] = 1 + std::sin(v[0][0]); }, {problem.add(1, {x})},
                {0});
    CAPTURE(x);
    CHECK(relative_error(problem.dense_jacobian(), {std::cos(x)}) < 1e-7);
  }
}

TEST_CASE("finite differences follow a callback's single precision") {
  const lsq_model_callback_f32 callback = [](void*, int64_t count, const float* const* x, const float*, float* r,
                                             float* const*) {
    for (int64_t i = 0; i < count; ++i) r[i] = std::exp(x[0][i]) - 2;
    return 0;
  };
  const char* type = "vector(1)";
  TestProblem problem;
  problem.add(make<lsq_model>(lsq_model_from_callback_f32, 1, &type, 0, 1, 0U, callback, nullptr).get(),
              {problem.add(1, {1e-9})}, {0});
  CHECK(relative_error(problem.dense_jacobian(), {1}) < 1e-3);
  problem.solve({{"precision", "f32"}});
  CHECK(relative_error(problem.values(), {std::log(2)}) < 1e-6);
}

TEST_CASE("a callback gets large batches, on the calling thread unless it allows others") {
  struct Seen {
    int64_t largest = 0;
    bool other_thread = false;
    std::thread::id caller = std::this_thread::get_id();
  } seen;
  const lsq_model_callback callback = [](void* user, int64_t count, const double* const* x, const double*, double* r,
                                         double* const*) {
    Seen& log = *static_cast<Seen*>(user);
    log.largest = std::max(log.largest, count);
    log.other_thread |= std::this_thread::get_id() != log.caller;
    for (int64_t i = 0; i < count; ++i) r[i] = x[0][i] - 1;
    return 0;
  };
  const char* type = "vector(1)";
  TestProblem problem;
  std::vector<int32_t> indices(100'000);
  std::iota(indices.begin(), indices.end(), 0);
  problem.add(make<lsq_model>(lsq_model_from_callback, 1, &type, 0, 1, 0U, callback, &seen).get(),
              {problem.add(1, Vector(indices.size()))}, indices);
  problem.solve({{"threads", "2"}});
  CHECK(problem.cost() < 1e-12);
  CHECK(seen.largest >= 1000);
  CHECK_FALSE(seen.other_thread);
}

TEST_CASE("a callback that fails leaves the values as they were") {
  int calls_left = 4;
  const lsq_model_callback callback = [](void* user, int64_t, const double* const* x, const double*, double* r,
                                         double* const*) {
    r[0] = x[0][0] * x[0][0] - 2;
    int& left = *static_cast<int*>(user);
    if (left == 0) return 42;
    --left;
    return 0;
  };
  const char* type = "vector(1)";
  TestProblem problem;
  problem.add(make<lsq_model>(lsq_model_from_callback, 1, &type, 0, 1, 0U, callback, &calls_left).get(),
              {problem.add(1, {5})}, {0});
  CHECK_THAT(refusal(lsq_problem_solve(problem.get(), nullptr, nullptr), LSQ_ERROR_CALLBACK),
             has("factor set 0") && has("42"));
  CHECK(problem.values() == Vector{5});
  calls_left = 1000;
  problem.solve();
  CHECK(relative_error(problem.values(), {std::sqrt(2)}) < 1e-12);
}

}  // namespace lsq::testing
