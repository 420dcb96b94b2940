// Problems across ranks, which here are threads with a sum of their own.
#include <barrier>
#include <thread>

#include "support/formulas.hpp"

namespace lsq::testing {
namespace {

// Runs body(rank, cluster) on each rank, and gives each one's message, which is empty after success.
std::vector<std::string> on_ranks(int count, const std::function<void(int, lsq_cluster*)>& body) {
  struct Rank {
    std::barrier<>* barrier;
    std::vector<Vector>* board;
    int index;
  };
  const auto sum = [](void* user, int64_t length, double* numbers) -> int32_t {
    const Rank& rank = *static_cast<Rank*>(user);
    (*rank.board)[rank.index].assign(numbers, numbers + length);
    rank.barrier->arrive_and_wait();
    std::fill_n(numbers, length, 0.0);
    for (const Vector& part : *rank.board) {
      for (int64_t i = 0; i < length; ++i) numbers[i] += part.at(i);
    }
    rank.barrier->arrive_and_wait();
    return 0;
  };
  std::barrier<> barrier(count);
  std::vector<Vector> board(count);
  std::vector<std::string> messages(count);
  std::vector<std::jthread> threads;
  threads.reserve(count);
  for (int index = 0; index < count; ++index) {
    threads.emplace_back([&, index] {
      Rank rank{&barrier, &board, index};
      try {
        body(index, make<lsq_cluster>(lsq_cluster_new, index, count, +sum, nullptr, &rank).get());
      } catch (const Error& error) {
        messages[index] = error.what();
      }
    });
  }
  threads.clear();
  return messages;
}

// A chain of cameras, each point of which is seen by a few neighbours. Rank r has the points for which owner() is r.
// Cameras have bounds, as do points; one camera is constant and one unused.
struct Part {
  static constexpr int kCameras = 40, kPoints = 300;

  Part(int rank, int ranks, lsq_cluster* cluster, bool points_are_local = true) {
    const auto owner = [&](int point) { return point * std::min(ranks, 3) / kPoints; };  // a fourth rank has none
    Random random(1);
    Vector data;
    std::vector<int32_t> indices;
    for (int point = 0; point < kPoints; ++point) {
      if (owner(point) == rank || !points_are_local) points.push_back(point);
      for (int i = 0; i < 4; ++i) {
        const Vector seen = normals(random, 4);
        if (owner(point) != rank) continue;
        indices.insert(indices.end(), {point * (kCameras - 4) / kPoints + i, static_cast<int32_t>(points.size() - 1)});
        data.insert(data.end(), seen.begin(), seen.end());
      }
    }
    problem.add(3, Vector(size_t{3} * kCameras));
    problem.add(2, Vector(2 * points.size()));
    const auto model = parse(
        "variable c: vector(3)\nvariable p: vector(2)\ndata d: vector(4)\n"
        "residual c[0:2] + p + sin(p * c.z) / 4 - d[0:2], c.z + d[2] * p.x / 3 - d[3]");
    problem.add(model.get(), {0, 1}, indices, data);
    check(lsq_problem_set_loss(problem.get(), 0, "soft-l1", 0.5));
    check(lsq_problem_set_constant(problem.get(), 0, 0, 1, 1));
    check(lsq_problem_set_bounds(problem.get(), 0, 0, kCameras, Vector(size_t{3} * kCameras, -0.1).data(), nullptr));
    check(lsq_problem_set_bounds(problem.get(), 1, 0, static_cast<int64_t>(points.size()), nullptr,
                                 Vector(2 * points.size() + 1, 0.4).data()));
    const lsq_variables local = 1;
    check(lsq_problem_distribute(problem.get(), cluster, points_are_local ? 1 : 0, &local));
  }

  TestProblem problem;
  std::vector<int> points;
};

}  // namespace

TEST_CASE("ranks share a warning's text and count, and each lists its own members") {
  // Beside one determined variable, rank r has r that no factor uses.
  std::vector<Owned<lsq_report>> reports(3);
  const auto solve = [&](int rank, lsq_cluster* cluster) {
    TestProblem problem;
    problem.add(1, {0});
    const lsq_variables local = problem.add(1, Vector(static_cast<size_t>(rank) + 1));
    problem.add(parse("variable c\nvariable p\nresidual c + p - 1, c - p").get(), {0, local}, {0, 0});
    check(lsq_problem_distribute(problem.get(), cluster, 1, &local));
    reports[rank] = problem.solve();
  };
  REQUIRE(on_ranks(3, solve) == std::vector<std::string>(3));
  for (int rank = 0; rank < 3; ++rank) {
    const lsq_report* report = reports[rank].get();
    CHECK(warnings_of(report) == "variable set 1: 3 undetermined variable(s): rank 1: 1 (0 residuals), ...\n");
    CHECK(get<double>(lsq_report_get_warning_number, report, 0, "count") == 3);
    CHECK(get<double>(lsq_report_get_warning_number, report, 0, "member_count") == rank);
  }
}

TEST_CASE("ranks take the steps of one process, whatever the plan, even where one has nothing") {
  const std::vector<Settings> plans = {{{"factorization", "dense"}},
                                       {{"factorization", "supernodal"}, {"eliminate", "nullspace"}},
                                       {{"solver", "cg"}, {"system", "explicit"}},
                                       {{"system", "implicit"}},
                                       {{"method", "more"}},
                                       {{"method", "dogleg"}, {"initial_damping", "1e-6"}},
                                       {{"scaling", "peak"}, {"acceleration", "geodesic"}},
                                       {{"acceleration", "geodesic"}, {"system", "implicit"}},
                                       {{"graduate", "1"}},
                                       {{"eliminate", "none"}}};
  for (size_t plan = 0; plan < plans.size(); ++plan) {
    Settings settings = plans[plan];
    settings.insert({{"max_iterations", "12"}, {"eliminate", "schur"}});
    const Part whole(0, 1, nullptr);
    const auto expected = whole.problem.solve(settings);
    for (const int ranks : {1, 2, 4}) {
      CAPTURE(plan, ranks);
      std::vector<std::optional<Part>> parts(ranks);
      std::vector<Owned<lsq_report>> reports(ranks);
      REQUIRE(
          on_ranks(ranks, [&](int rank, lsq_cluster* cluster) {
            reports[rank] =
                parts[rank].emplace(rank, ranks, cluster, settings.at("eliminate") != "none").problem.solve(settings);
          }) == std::vector<std::string>(ranks));
      const Vector all_points = whole.problem.values(1);
      for (int rank = 0; rank < ranks; ++rank) {
        CHECK(parts[rank]->problem.values(0) == parts[0]->problem.values(0));
        CHECK(relative_error(parts[rank]->problem.values(0), whole.problem.values(0)) < 1e-8);
        Vector points;
        for (const size_t point : parts[rank]->points)
          points.insert(points.end(), {all_points[2 * point], all_points[2 * point + 1]});
        CHECK(relative_error(parts[rank]->problem.values(1), points) < 1e-8);
        for (const char* name :
             {"initial_cost", "final_cost", "iterations", "residuals", "unknowns", "undetermined_variables"})
          CHECK(relative_error(number(reports[rank].get(), name), number(expected.get(), name)) < 1e-10);
        CHECK(number(reports[rank].get(), "ranks") == ranks);
      }
    }
  }
}

TEST_CASE("a distributed problem has no chordal start, and says so") {
  std::vector<Owned<lsq_report>> reports(2);
  REQUIRE(on_ranks(2, [&](int rank, lsq_cluster* cluster) {
            reports[rank] = Part(rank, 2, cluster, true).problem.solve({{"initialization", "chordal"}});
          }) == std::vector<std::string>(2));
  for (const Owned<lsq_report>& report : reports)
    CHECK_THAT(warnings_of(report.get()), has("initialization=chordal has no effect: the problem is distributed"));
}

TEST_CASE("what goes wrong on one rank is an error on all, after which they can go on") {
  using Spoil = std::function<void(Part&, Settings&)>;
  const auto add_failing_model = [](Part& part, Settings& /*settings*/) {
    const auto fails_later = [calls = 0](const auto& /*variables*/, const double* /*data*/, double* out) mutable {
      *out = 0;
      if (++calls > 40) throw std::runtime_error("later");
    };
    part.problem.add(1, fails_later, {0}, {3});
  };
  const std::vector<std::pair<Spoil, std::string>> cases = {
      {[](Part& part, Settings&) {
         part.problem.add(parse("variable c: vector(3)\nresidual log(c.x - 1)").get(), {0}, {3});
       },
       "at the start, rank 1: factor set 1, factor 0: residual 0 is nan"},
      {add_failing_model, "rank 1: "},
      {[](Part& part, Settings&) {
         check(lsq_problem_set_values(part.problem.get(), 1, 0, 1, Vector{9, 9}.data()));
       },
       "rank 1: variable set 1, variable 0"},
      {[](Part& part, Settings&) {
         check(lsq_problem_set_values(part.problem.get(), 0, 5, 1, Vector{0, 1e-9, 0}.data()));
       },
       "ranks 0 and 1 differ in the values, bounds or constants of the replicated variable set 0"},
      {[](Part& part, Settings&) { part.problem.add(1, {0}); }, "ranks 0 and 1 differ in their variable sets"},
      {[](Part& part, Settings&) {
         part.problem.add(parse("variable a, b: vector(2)\nresidual a - b").get(), {1, 1}, {0, 1});
       },
       "rank 1: a factor or the prior joins variables of the local sets 1 and 1"},
      {[](Part&, Settings& settings) { settings["cost_tolerance"] = "0.5"; }, "differ in the option cost_tolerance"}};
  for (const auto& one : cases) {
    CAPTURE(one.second);
    Vector sums(3);
    std::vector<char> unchanged(3);
    const auto messages = on_ranks(3, [&](int rank, lsq_cluster* cluster) {
      Part part(rank, 3, cluster);
      Settings settings;
      if (rank == 1) one.first(part, settings);
      const Vector before = part.problem.values();
      const lsq_status status = lsq_problem_solve(part.problem.get(), make_options(settings).get(), nullptr);
      unchanged[rank] = static_cast<char>(part.problem.values() == before);
      check(lsq_cluster_sum(cluster, 1, &(sums[rank] = rank + 1)));
      check(status);
    });
    for (const std::string& message : messages) CHECK_THAT(message, has(one.second));
    CHECK(sums == Vector(3, 6));
    CHECK(unchanged == std::vector<char>(3, 1));
  }
}

TEST_CASE("one rank's failure, cancellation or change reaches the others") {
  const auto all = [](const std::string& message) { return std::vector<std::string>(2, message); };
  CHECK(on_ranks(2, [](int rank, lsq_cluster* cluster) {
          if (rank == 1) check(lsq_cluster_agree(cluster, LSQ_ERROR_MEMORY, "no room"));
          Part(rank, 2, cluster).problem.solve();
        }) == all("rank 1: no room"));
  for (const int64_t more : {1, 255, 256, 1021, 65536}) {
    CHECK(on_ranks(2, [&](int rank, lsq_cluster* cluster) {
            check(lsq_cluster_sum(cluster, 1 + rank * more, Vector(1 + more).data()));
          }) == all("the ranks are out of step: they did not make the same calls"));
  }
  CHECK(on_ranks(2, [](int rank, lsq_cluster* cluster) {
          const auto options = make_options({});
          const auto meddle = [](void* user, const lsq_report*) -> int32_t {
            return lsq_cluster_agree(static_cast<lsq_cluster*>(user), LSQ_ERROR_MEMORY, "") != LSQ_ERROR_ARGUMENT;
          };
          if (rank == 1) check(lsq_options_set_callback(options.get(), meddle, cluster));
          const auto report = make<lsq_report>(lsq_problem_solve, Part(rank, 2, cluster).problem.get(), options.get());
          require(text(report.get(), "termination") != "cancelled", "the call from the callback was not refused");
        }) == all(""));
  CHECK(on_ranks(2, [](int rank, lsq_cluster* cluster) {
          const Part part(rank, 2, cluster);
          const auto options = make_options({});
          const auto cancel = [](void*, const lsq_report* report) -> int32_t {
            return number(report, "iterations") == 2;
          };
          if (rank == 1) check(lsq_options_set_callback(options.get(), cancel, nullptr));
          std::string story;
          for (int solve = 0; solve < 3; ++solve) {
            if (solve == 2 && rank == 0) check(lsq_problem_set_constant(part.problem.get(), 1, 0, 1, 1));
            const auto report = make<lsq_report>(lsq_problem_solve, part.problem.get(), options.get());
            story += fmt::format("{} {};", text(report.get(), "termination"), number(report.get(), "analysis_reused"));
          }
          fail(Fault::argument, "{}", story);
        }) == all("cancelled 0;cancelled 1;cancelled 0;"));
}

TEST_CASE("a cluster refuses what it cannot serve, and lives as long as its problems") {
  int calls = 0;  // negative once released
  const auto sum = [](void* user, int64_t, double*) -> int32_t { return ++*static_cast<int*>(user) > 1000 ? 7 : 0; };
  const auto release = [](void* user) { *static_cast<int*>(user) = -1; };
  lsq_cluster* none = nullptr;
  CHECK_THAT(refusal(lsq_cluster_new(2, 2, sum, release, &calls, &none)), has("rank is 2"));
  CHECK(calls == 0);
  {
    const Part part(0, 1, make<lsq_cluster>(lsq_cluster_new, 0, 1, +sum, +release, &calls).get());
    const auto refused = [&](const Settings& settings, lsq_status status = LSQ_ERROR_UNSUPPORTED) {
      return refusal(lsq_problem_solve(part.problem.get(), make_options(settings).get(), nullptr), status);
    };
    CHECK_THAT(refused({{"solver", "qr"}}), has("solver=qr"));
    CHECK_THAT(refused({{"eliminate", "none"}}), has("eliminate=none"));
    lsq_covariance* covariance = nullptr;
    CHECK_THAT(refusal(lsq_covariance_new(part.problem.get(), nullptr, &covariance), LSQ_ERROR_UNSUPPORTED),
               has("distributed"));
    calls = 990;
    CHECK_THAT(refused({}, LSQ_ERROR_CALLBACK), has("the sum over the ranks returned 7"));
    CHECK_THAT(refused({}, LSQ_ERROR_CALLBACK), has("has failed before"));
    CHECK(calls == 1001);
  }
  CHECK(calls == -1);
}

}  // namespace lsq::testing
