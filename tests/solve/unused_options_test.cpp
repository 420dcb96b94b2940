// An option that was set and has no effect is accepted, with a warning.
#include <set>

#include "support/formulas.hpp"
#include "support/information.hpp"
#include "support/linear_problem.hpp"

namespace lsq::testing {
namespace {

using Names = std::set<std::string>;

Names unused_in(const lsq_report* report) {
  Names names;
  for (int64_t i = 0; i < static_cast<int64_t>(number(report, "warning_count")); ++i) {
    if (get<const char*>(lsq_report_get_warning_text, report, i, "kind") != std::string("unused_option")) continue;
    CHECK(names.insert(get<const char*>(lsq_report_get_warning_text, report, i, "option")).second);
  }
  return names;
}

Names unused_by_system(const Settings& settings, bool symmetric) {
  const Vector entries{4, 1, symmetric ? 1.0 : 2.0, 3};
  const auto matrix = make<lsq_matrix>(lsq_matrix_from_dense, 2, 2, entries.data());
  const auto system =
      make<lsq_factorization>(lsq_factorization_new, matrix.get(), nullptr, make_options(settings).get());
  Names names;
  for (int64_t i = 0;
       i < static_cast<int64_t>(get<double>(lsq_factorization_get_number, system.get(), "warning_count")); ++i)
    names.insert(get<const char*>(lsq_factorization_get_warning_text, system.get(), i, "option"));
  return names;
}

}  // namespace

TEST_CASE("a solve warns of exactly the options that have no effect, and those change nothing") {
  const Structure scene{{{6, 8}, {3, 40}}, {{2, 400, {0, 1}}}, false, true};
  const std::vector<std::pair<Settings, Names>> cases = {
      {{}, {}},
      {{{"solver", "auto"}, {"ordering", "auto"}, {"acceleration", "none"}, {"graduate", "0"}, {"device", "cpu"}}, {}},
      {{{"scaling", "peak"}, {"acceleration", "geodesic"}, {"method", "dogleg"}, {"inner_iterations", "2"}}, {}},
      {{{"solver", "cg"}, {"preconditioner", "diagonal"}, {"cg_tolerance", "0.01"}, {"evaluator", "interpreter"}}, {}},
      {{{"ordering", "metis"}, {"eliminate", "nullspace"}, {"system", "explicit"}, {"linearization", "current"}}, {}},
      {{{"cg_tolerance", "0.1"}, {"cg_residual", "0.5"}, {"max_cg_iterations", "1"}, {"preconditioner", "diagonal"}},
       {"cg_tolerance", "cg_residual", "max_cg_iterations", "preconditioner"}},
      {{{"solver", "cg"}, {"ordering", "metis"}}, {"ordering"}},
      {{{"factorization", "dense"}, {"ordering", "amd"}}, {"ordering"}},
      {{{"solver", "qr"}, {"system", "explicit"}}, {"system"}},
      {{{"eliminate", "none"}, {"inner_iterations", "3"}}, {"inner_iterations"}},
      {{{"graduate", "1"}, {"device_index", "1"}, {"prior", "hessian"}, {"linearization", "first"}},
       {"graduate", "device_index", "prior", "linearization"}}};
  for (const auto& [settings, expected] : cases) {
    CAPTURE(settings);
    const LinearProblem linear(scene, 1);
    CHECK(unused_in(linear.problem().solve(settings).get()) == expected);
    Settings without = settings;
    for (const std::string& name : expected) without.erase(name);
    const LinearProblem twin(scene, 1);
    twin.problem().solve(without);
    CHECK(twin.problem().values() == linear.problem().values());
  }
}

TEST_CASE("the warning of an unused option gives its value and the cause") {
  const LinearProblem callbacks({{{6, 8}, {3, 40}}, {{2, 400, {0, 1}}}}, 1);
  const auto report =
      callbacks.problem().solve({{"inner_iterations", "2"}, {"evaluator", "native"}, {"cg_residual", "0.25"}});
  CHECK_THAT(warnings_of(report.get()), has("option cg_residual=0.25 has no effect: the solver is cholesky") &&
                                            has("inner_iterations=2 has no effect: the Jacobian of a callback") &&
                                            has("evaluator=native has no effect: no model is a formula"));

  const LinearProblem graph({{{3, 20}}, {{3, 80, {0, 0}}}, false, true}, 1);
  marginalize(graph.problem(), {{0}, {4}});
  const auto window =
      graph.problem().solve({{"eliminate", "schur"}, {"acceleration", "geodesic"}, {"linearization", "first"}});
  CHECK(unused_in(window.get()) == Names{"eliminate", "acceleration"});
}

TEST_CASE("a linear system warns of the options that it does not use") {
  CHECK(unused_by_system({{"ordering", "amd"}, {"factorization", "simplicial"}, {"precision", "f32"}, {"threads", "1"}},
                         true)
            .empty());
  CHECK(unused_by_system({{"solver", "cg"}, {"cg_residual", "1e-3"}, {"preconditioner", "diagonal"}}, true).empty());
  CHECK(unused_by_system({{"factorization", "dense"}, {"device", "cpu"}}, false).empty());
  CHECK(unused_by_system({{"cg_residual", "1e-3"}, {"device", "opencl"}}, true) == Names{"cg_residual", "device"});
  CHECK(unused_by_system({{"factorization", "supernodal"}, {"precision", "mixed"}}, false) ==
        Names{"factorization", "precision"});
  CHECK(unused_by_system({{"solver", "cg"}, {"ordering", "amd"}, {"cg_tolerance", "0.5"}}, true) ==
        Names{"ordering", "cg_tolerance"});
}

// So that a new option cannot be forgotten.
TEST_CASE("every option either serves a linear system or earns its warning") {
  const Names served{"solver", "factorization", "ordering", "precision", "cpu", "threads"};
  for (int32_t index = 0; index < lsq_option_count(); ++index) {
    const std::string name = get<const char*>(lsq_option_describe, index, "name");
    if (served.contains(name)) continue;
    const std::string values = get<const char*>(lsq_option_describe, index, "values");
    const size_t bar = values.rfind('|');
    const std::string value = bar == std::string::npos ? "1" : values.substr(bar + 1);
    CHECK(unused_by_system({{name, value}}, true) == Names{name});
  }
}

}  // namespace lsq::testing
