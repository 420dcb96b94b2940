// Bad input gets a status and a message that names the place, and changes nothing.
#include <thread>

#include "support/testing.hpp"

namespace lsq::testing {

TEST_CASE("null handles and outputs are refused by name") {
  double value = 0;
  const char* word = nullptr;
  const TestProblem problem;
  CHECK(refusal(lsq_problem_solve(nullptr, nullptr, nullptr)) == "lsq_problem_solve: problem is NULL");
  CHECK_THAT(refusal(lsq_problem_new(nullptr)), has("problem is NULL"));
  CHECK_THAT(refusal(lsq_problem_add_variables(nullptr, "vector(1)", 1, &value, nullptr)), has("problem is NULL"));
  CHECK_THAT(refusal(lsq_problem_add_variables(problem.get(), nullptr, 1, &value, nullptr)), has("type is NULL"));
  CHECK_THAT(refusal(lsq_problem_add_variables(problem.get(), "vector(1)", 1, nullptr, nullptr)),
             has("values is NULL"));
  const lsq_variables set = 0;
  CHECK_THAT(refusal(lsq_problem_add_factors(problem.get(), nullptr, 1, &set, 0, nullptr, nullptr, nullptr)),
             has("model is NULL"));
  CHECK_THAT(refusal(lsq_problem_evaluate_cost(problem.get(), nullptr)), has("cost is NULL"));
  CHECK_THAT(refusal(lsq_problem_get_jacobian_size(nullptr, nullptr, nullptr, nullptr)), has("problem is NULL"));
  CHECK_THAT(refusal(lsq_options_set_number(nullptr, "threads", 1)), has("options is NULL"));
  CHECK_THAT(refusal(lsq_report_get_number(nullptr, "iterations", &value)), has("report is NULL"));
  CHECK_THAT(refusal(lsq_report_get_json(nullptr, &word)), has("report is NULL"));
  CHECK_THAT(refusal(lsq_model_builtin(nullptr, nullptr)), has("NULL"));
  CHECK_THAT(refusal(lsq_info(nullptr, &word)), has("name is NULL"));
  lsq_problem_free(nullptr);
  lsq_model_free(nullptr);
  lsq_options_free(nullptr);
  lsq_report_free(nullptr);
}

TEST_CASE("bad members are named, and leave the problem as it was") {
  TestProblem problem;
  const lsq_variables sets[] = {problem.add(9, {0, 0, 0, 0, 0, -4, 100, 0, 0}), problem.add(3, {1, 2, 0, 2, 1, 0})};
  const auto model = make<lsq_model>(lsq_model_builtin, "bal_reprojection");
  problem.add(model.get(), {0, 1}, {0, 0, 0, 1}, {1, 2, 3, 4});
  const Vector values = problem.values();
  const double cost = problem.cost();
  lsq_problem* handle = problem.get();
  const Vector with_nan = {7, 7, 7, NAN, 7, 7};
  const int32_t too_large[] = {0, 0, 0, 2}, negative[] = {-1, 0}, good[] = {0, 0, 0, 1}, swapped[] = {1, 0};
  lsq_factors id = -7;

  CHECK_THAT(refusal(lsq_problem_add_factors(handle, model.get(), 2, sets, 2, too_large, values.data(), &id)),
             has("factor 1, argument 1: index 2 is outside variable set 1"));
  CHECK_THAT(refusal(lsq_problem_add_factors(handle, model.get(), 2, sets, 1, negative, values.data(), &id)),
             has("index -1"));
  CHECK_THAT(refusal(lsq_problem_add_factors(handle, model.get(), 2, sets, 2, good, with_nan.data(), &id)),
             has("factor 1: entry 1 of its data is nan"));
  CHECK_THAT(refusal(lsq_problem_add_factors(handle, model.get(), 2, swapped, 2, good, values.data(), &id)),
             has("is vector(9), but variable set 1 holds vector(3)"));
  CHECK_THAT(refusal(lsq_problem_add_factors(handle, model.get(), 1, sets, 2, good, values.data(), &id)),
             has("takes 2"));
  CHECK_THAT(refusal(lsq_problem_add_variables(handle, "vector(3)", -1, values.data(), &id)), has("not -1"));
  CHECK_THAT(refusal(lsq_problem_add_variables(handle, "vector(0)", 1, values.data(), &id)), has("vector(0)"));
  CHECK_THAT(refusal(lsq_problem_add_variables(handle, "matrix", 1, values.data(), &id)), has("matrix"));
  CHECK_THAT(refusal(lsq_problem_set_values(handle, 1, 0, 2, with_nan.data())),
             has("variable set 1, variable 1: entry 0"));
  CHECK_THAT(refusal(lsq_problem_set_values(handle, 1, 1, 2, values.data())), has("does not fit"));
  CHECK_THAT(refusal(lsq_problem_set_values(handle, 2, 0, 1, values.data())), has("no variable set 2"));
  CHECK_THAT(refusal(lsq_problem_set_constant_component(handle, 1, 0, 1, 3, 1)), has("component is 3"));
  CHECK_THAT(refusal(lsq_problem_set_weights(handle, 0, 0, 2, Vector{2, -1}.data())), has("factor 1: its weight -1"));
  CHECK_THAT(refusal(lsq_problem_evaluate_residuals(handle, 3, Vector(3).data())), has("rows is 3"));

  CHECK(id == -7);
  CHECK(problem.values() == values);
  CHECK(problem.cost() == cost);
  CHECK(problem.add(model.get(), {0, 1}, {0, 0}, {1, 2}) == 1);
}

TEST_CASE("bad options are named, and keep their values") {
  const auto options = make_options({{"threads", "3"}});
  CHECK_THAT(refusal(lsq_options_set_text(options.get(), "treads", "1")),
             has("unknown option 'treads'") && has("threads"));
  CHECK_THAT(refusal(lsq_options_set_text(options.get(), "solver", "lu")), has("'lu' is not one of"));
  CHECK_THAT(refusal(lsq_options_set_text(options.get(), "threads", "2x")), has("'2x' is not a number"));
  CHECK_THAT(refusal(lsq_options_set_number(options.get(), "threads", 1.5)), has("whole"));
  CHECK_THAT(refusal(lsq_options_set_number(options.get(), "threads", NAN)), has("threads: nan"));
  CHECK(get<double>(lsq_options_get_number, options.get(), "threads") == 3);
  CHECK(get<const char*>(lsq_options_get_text, options.get(), "solver") == std::string("auto"));
  CHECK_THROWS_WITH(number(TestProblem().solve().get(), "costs"), has("no number 'costs'"));
}

TEST_CASE("each thread has its own last error") {
  lsq_problem_new(nullptr);
  std::thread([] { lsq_options_new(nullptr); }).join();
  CHECK_THAT(lsq_last_error(), has("lsq_problem_new"));
}

TEST_CASE("arrays of floats go in and come out") {
  const TestProblem problem;
  const float camera[] = {0, 0, 0, 0, 0, -4, 100, 0, 0}, point[] = {1, 2, 0}, pixel[] = {24, 48}, weight = 4;
  const lsq_variables sets[] = {
      get<lsq_variables>(lsq_problem_add_variables_f32, problem.get(), "vector(9)", 1, camera),
      get<lsq_variables>(lsq_problem_add_variables_f32, problem.get(), "vector(3)", 1, point)};
  const int32_t indices[] = {0, 0};
  check(lsq_problem_add_factors_f32(problem.get(), make<lsq_model>(lsq_model_builtin, "bal_reprojection").get(), 2,
                                    sets, 1, indices, pixel, nullptr));
  check(lsq_problem_set_weights_f32(problem.get(), 0, 0, 1, &weight));
  std::vector<float> out(2);
  check(lsq_problem_evaluate_residuals_f32(problem.get(), 2, out.data()));
  CHECK(out == std::vector<float>{2, 4});
  out.resize(3);
  check(lsq_problem_get_values_f32(problem.get(), 1, 0, 1, out.data()));
  CHECK(out == std::vector<float>{1, 2, 0});
}

}  // namespace lsq::testing
