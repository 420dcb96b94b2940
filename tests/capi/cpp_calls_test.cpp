// The C++ layer's calls on options, errors, evaluation, matrices and clusters, against values worked out by hand.
#include <lsqkit/lsqkit.hpp>

#include "handles.hpp"
#include "support/testing.hpp"

namespace lsq::testing {

TEST_CASE("a default gives an option its value without setting it") {
  lsqkit::Options options;
  options.set("max_iterations", 7).set_default("max_iterations", "9");
  options.set_default("scaling", "peak").set_default("cg_tolerance", "0.5");
  CHECK(options.number("max_iterations") == 7);
  CHECK(options.number("cg_tolerance") == 0.5);
  CHECK(options.text("scaling") == "peak");
  CHECK(options.text("solver") == "auto");

  const Owned<lsq_options> handle = options.make_handle();
  check(lsq_options_set_default(handle.get(), "max_iterations", "11"));
  CHECK(get<double>(lsq_options_get_number, handle.get(), "max_iterations") == 7);
  CHECK(handle->options.was_set("max_iterations"));
  CHECK_FALSE(handle->options.was_set("scaling"));
  CHECK_FALSE(handle->options.was_set("cg_tolerance"));
  CHECK_THAT(refusal(lsq_options_set_default(handle.get(), "max_iterations", "many")), has("not a number"));
  CHECK_THROWS_WITH(options.set_default("scale", "peak").validate(), has("unknown option 'scale'"));
}

TEST_CASE("an error has the function that failed and the reason") {
  const lsqkit::Error library(LSQ_ERROR_ARGUMENT, "lsq_model_parse: line 1: no residual");
  CHECK(library.function() == "lsq_model_parse");
  CHECK(library.reason() == std::string("line 1: no residual"));
  const lsqkit::Error layer(LSQ_ERROR_ARGUMENT, "data: too short");
  CHECK(layer.function().empty());
  CHECK(layer.reason() == std::string("data: too short"));
}

TEST_CASE("the C++ layer evaluates a problem, and a view of it") {
  lsqkit::Problem problem;
  const lsqkit::Variables x = problem.add_variables("scalar", {1.0, 4.0});
  const auto model = lsqkit::Model::parse("variable x\nresidual x^2");
  problem.add_factors(model, {x}, {1, 0}).set_loss("huber", 2);
  const lsqkit::ProblemView view(problem.handle());
  CHECK(view.residuals() == Vector{16, 1});
  CHECK(relative_error(view.loss_weights(), {0.125, 1}) < 1e-15);
  const lsqkit::Jacobian<double> jacobian = problem.jacobian();
  CHECK(jacobian.row_starts == std::vector<int64_t>{0, 1, 2});
  CHECK(jacobian.column_indices == std::vector<int64_t>{1, 0});
  CHECK(jacobian.values == Vector{8, 2});
  CHECK(view.jacobian<float>().values == std::vector<float>{8, 2});
  CHECK_THROWS_WITH(problem.add_factors(model, {x, x}, {0, 1, 0}), has("lsq_problem_add_factors"));

  Vector too_long(3);
  CHECK_THROWS_WITH(x.get_values(too_long), has("2 row(s) of 1"));
  const lsqkit::Report report = problem.solve({{"max_iterations", 2}});
  CHECK(report.iteration(0, "cost") == 30.5);
}

TEST_CASE("the C++ layer multiplies matrices, and solves for several vectors") {
  // The rows are (1 0), (2 0), (0 3) and (0 4).
  const auto a = lsqkit::Matrix::bsr(4, 2, 2, 1, {0, 1, 2}, {0, 1}, {1, 2, 3, 4});
  const Vector x{1, 0, 1, 2};
  const Vector b = a.apply(x, 2);
  CHECK(b == Vector{1, 2, 0, 0, 1, 2, 6, 8});
  CHECK(a.apply_transpose({1, 1, 1, 1}) == Vector{3, 7});
  CHECK((a.transpose() * a).apply({1, 1}) == Vector{5, 25});
  lsqkit::Factorization qr(a, "dense", {});
  CHECK(qr.text("structure") == "dense");
  CHECK(relative_error(qr.solve(b, 2), x) < 1e-15);

  CHECK_THROWS_WITH(a.apply(x), has("x must have 1 rows of 2"));
  CHECK_THROWS_WITH(qr.solve(b, 3), has("b must have 3 rows of 4"));
  CHECK_THROWS_WITH(lsqkit::Matrix::bsr(4, 2, 2, 1, {0, 1}, {0}, {1, 2}), has("starts must have 3"));
  CHECK_THROWS_WITH(lsqkit::Matrix::bsr(4, 2, 2, 1, {0, 1, 3}, {0, 1}, {1, 2, 3, 4}), has("starts must end"));
}

}  // namespace lsq::testing
