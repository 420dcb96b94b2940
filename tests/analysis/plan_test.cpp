#include "support/files.hpp"
#include "support/linear_problem.hpp"

namespace lsq::testing {
namespace {

Owned<lsq_report> planned(const Structure& structure, Settings settings = {}) {
  settings["max_iterations"] = "0";
  return LinearProblem(structure, 1).problem().solve(settings);
}

}  // namespace

TEST_CASE("the eliminated set comes from the type graph") {
  // Set 0 is the largest, but has edges within itself. Set 2 is larger than set 1.
  const auto report = planned({{{6, 30}, {4, 5}, {3, 20}}, {{6, 200, {0, 0}}, {2, 300, {1, 2, 0}}}});
  CHECK(text(report.get(), "plan") == "schur+cholesky");
  CHECK(number(report.get(), "reduced_unknowns") == 6 * 30 + 4 * 5);
  CHECK_THAT(text(report.get(), "plan_reason"), has("set 2"));
  CHECK_THAT(text(report.get(), "explanation"), has("6x6 blocks; sparse symmetric, inversion cost inf") &&
                                                    has("diagonal, inversion cost 4.5; sparse 3x6 with set 0"));

  const Structure graph{{{6, 30}}, {{6, 100, {0, 0}}}};
  CHECK(text(planned(graph).get(), "eliminate") == "none");
  CHECK_THROWS_WITH(planned(graph, {{"eliminate", "schur"}}), has("no two share a factor"));
}

TEST_CASE("two sets are eliminated together where they outweigh the one that they share") {
  const Structure structure{{{6, 12}, {3, 20}, {4, 15}}, {{2, 200, {0, 1}}, {2, 200, {2, 0}}}, true};
  const LinearProblem linear(structure, 1);
  Owned<lsq_report> report;
  CHECK(relative_error(linear.step(0.1, {}, &report), linear.dense_step(0.1)) < 1e-11);
  CHECK_THAT(text(report.get(), "plan_reason"), has("eliminating set 1 and set 2"));
}

TEST_CASE("blocks that are dear to invert are not eliminated unless that is asked for") {
  const Structure structure{{{40, 3}}, {{40, 9, {0}}}};
  CHECK(text(planned(structure).get(), "eliminate") == "none");
  CHECK(number(planned(structure, {{"eliminate", "schur"}}).get(), "reduced_unknowns") == 0);
}

TEST_CASE("a chain is factored, and a graph that fills in gets CG") {
  constexpr int32_t kCount = 6000;
  const auto model = make<lsq_model>(lsq_model_builtin, "se2_between");
  const auto plan = [&](int32_t edges_each) {
    Random random(1);
    std::vector<int32_t> indices;
    for (int32_t k = 0; k < edges_each * (kCount - 1); ++k) {
      indices.insert(indices.end(), {k % kCount, k < kCount - 1 ? k + 1 : static_cast<int32_t>(random.below(kCount))});
    }
    TestProblem problem;
    const lsq_variables poses = problem.add("se2", 3, Vector(size_t{3} * kCount));
    problem.add(model.get(), {poses, poses}, indices, Vector(indices.size() / 2 * 3));
    const auto report = problem.solve({{"max_iterations", "0"}});
    return text(report.get(), "solver") + " " + text(report.get(), "factorization");
  };
  CHECK(plan(1) == "cholesky simplicial");
  CHECK(plan(5) == "cg none");
}

TEST_CASE(
    "a graph that fills in is factored if its loss may reject the edges that fill it, whenever that loss is set") {
  constexpr int32_t kCount = 2000;
  const auto model = make<lsq_model>(lsq_model_builtin, "se2_between");
  Random random(1);
  std::vector<int32_t> indices;
  for (int32_t k = 1; k < kCount; ++k)
    indices.insert(indices.end(), {k - 1, k, k, static_cast<int32_t>(random.below(static_cast<size_t>(k)))});
  TestProblem problem;
  const lsq_variables poses = problem.add("se2", 3, Vector(size_t{3} * kCount));
  problem.add(model.get(), {poses, poses}, indices, Vector(indices.size() / 2 * 3));
  const auto solver_under = [&](const char* loss) {
    check(lsq_problem_set_loss(problem.get(), 0, loss, 1));
    const auto report = problem.solve({{"max_iterations", "0"}});
    return text(report.get(), "solver") + (number(report.get(), "analysis_reused") == 1 ? " again" : "");
  };
  CHECK(solver_under("none") == "cg");
  CHECK(solver_under("huber") == "cg again");
  CHECK(solver_under("truncated") == "cholesky");
  CHECK(solver_under("cauchy") == "cholesky again");
  CHECK(solver_under("none") == "cg");
}

TEST_CASE("options that contradict each other are refused") {
  const Structure structure{{{6, 30}}, {{6, 100, {0, 0}}}};
  CHECK_THROWS_WITH(planned(structure, {{"solver", "cholesky"}, {"system", "implicit"}}), has("needs solver=cg"));
  CHECK_THROWS_WITH(planned(structure, {{"solver", "cg"}, {"factorization", "dense"}}), has("needs solver=cholesky"));
}

// The optimum of ½ ‖r‖² is near ½ σ² (residuals − unknowns).
TEST_CASE("a simulated street is solved sparsely, down to its noise", "[long]") {
  const Folder folder;
  folder.succeed("lsqkit generate street --cameras 150 --points 6000 -o street.txt");
  for (const auto& [flags, plan] : Settings{{"", "supernodal Cholesky"}, {"--system implicit", "CG on the Jacobian"}}) {
    const Outcome outcome = folder.succeed("lsqkit solve street.txt --max-iterations 6 --explain --json " + flags);
    CHECK_THAT(outcome.err, has("leaves 1350 of 19350 unknowns; then " + plan));
    CHECK(relative_error(outcome.number("final_cost"),
                         0.125 * (outcome.number("residuals") - outcome.number("unknowns"))) < 0.03);
  }
}

}  // namespace lsq::testing
