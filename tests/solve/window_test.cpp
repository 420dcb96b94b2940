// Problems whose members come and go.
#include "support/allocations.hpp"
#include "support/formulas.hpp"
#include "support/information.hpp"
#include "support/linear_problem.hpp"

namespace lsq::testing {
namespace {

constexpr const char* kLinearLink = R"(
variable a, b: vector(2)
data turn: matrix(2,2)
data offset: vector(2)
residual b - turn * a - offset
)";

// A linear system with a state per step, and a landmark that is seen from that state and the next two.
class LinearWindow {
 public:
  static constexpr size_t kLength = 4, kSeen = 3;
  enum Set : int32_t { kStates, kLandmarks };

  struct Link {
    size_t from, to;  // the state of a step, and its state or landmark
    Set set;
    std::array<double, 6> data;
  };

  explicit LinearWindow(const Settings& settings) : options_(make_options(settings)) {
    problem_.add(2, {0, 0});
    problem_.add(2, {});
    const auto model = parse(kLinearLink);
    problem_.add(model.get(), {kStates, kStates}, {});
    problem_.add(model.get(), {kStates, kLandmarks}, {});
    check(lsq_problem_set_prior_jacobian(problem_.get(), 1, 2, std::array<lsq_variables, 1>{kStates}.data(),
                                         std::array{0}.data(), kZeros, 2, 2, std::array{1.0, 0.0, 0.0, 1.0}.data(),
                                         kZeros));
    check(lsq_problem_append_variables(problem_.get(), kLandmarks, 1, kZeros, &index(kLandmarks, 0)));
  }

  const TestProblem& problem() const { return problem_; }
  int32_t newest() { return index(kStates, step_); }

  // Calls on_link with each new factor.
  template <class Body>
  void advance(const Body& on_link) {
    ++step_;
    for (const Set set : {kStates, kLandmarks})
      check(lsq_problem_append_variables(problem_.get(), set, 1, kZeros, &index(set, step_)));
    on_link(link(step_ - 1, kStates, step_));
    for (size_t age = 0; age < kSeen && age <= step_; ++age) on_link(link(step_, kLandmarks, step_ - age));
    if (step_ >= kLength) {
      const lsq_variables sets[] = {kStates, kLandmarks};
      const int32_t indices[] = {index(kStates, step_ - kLength), index(kLandmarks, step_ - kLength)};
      check(lsq_problem_marginalize(problem_.get(), options_.get(), 2, sets, indices));
    }
    check(lsq_problem_solve(problem_.get(), options_.get(), nullptr));
  }

  Vector newest_state() {
    Vector state(2);
    check(lsq_problem_get_values(problem_.get(), kStates, newest(), 1, state.data()));
    return state;
  }

 private:
  static constexpr double kZeros[2] = {};

  int32_t& index(Set set, size_t step) { return indices_[set][step % (kLength + 1)]; }

  Link link(size_t from, Set set, size_t to) {
    const double angle = random_.uniform(-3, 3), c = 0.9 * std::cos(angle), s = 0.9 * std::sin(angle);
    const Link link{from, to, set, {c, -s, s, c, random_.normal(), random_.normal()}};
    check(lsq_problem_append_factors(problem_.get(), set, 1, std::array{index(kStates, from), index(set, to)}.data(),
                                     link.data.data(), nullptr));
    return link;
  }

  TestProblem problem_;
  Owned<lsq_options> options_;
  Random random_{1};
  size_t step_ = 0;
  int32_t indices_[2][kLength + 1] = {};
};

// All of its factors in one matrix, with the state and the landmark of each step side by side.
struct LinearBatch {
  LinearBatch(const std::vector<LinearWindow::Link>& links, int64_t steps)
      : jacobian(Dense::Zero(2 + 2 * std::ssize(links), 4 * steps + 4)), targets(Dense::Zero(jacobian.rows(), 1)) {
    jacobian.topLeftCorner(2, 2).setIdentity();
    int64_t row = 2;
    for (const auto& [from, to, set, data] : links) {
      jacobian.block(row, static_cast<int64_t>(4 * from), 2, 2) = -Dense::Map(data.data(), 2, 2);
      jacobian.block(row, static_cast<int64_t>(4 * to) + int64_t{2} * set, 2, 2).setIdentity();
      targets.middleRows(std::exchange(row, row + 2), 2) = Dense::Map(&data[4], 2, 1);
    }
  }
  Dense jacobian, targets;
};

}  // namespace

TEST_CASE("on a linear problem a sliding window equals the batch solution and covariance") {
  for (const char* prior : {"square-root", "hessian"}) {
    for (const std::string precision : {"f64", "f32", "mixed"}) {
      for (const char* eliminate : {"auto", "none", "schur", "nullspace"}) {
        LinearWindow window(
            {{"prior", prior}, {"precision", precision}, {"eliminate", eliminate}, {"cost_tolerance", "0"}});
        std::vector<LinearWindow::Link> links;
        for (int64_t step = 1; step <= 20; ++step) {
          CAPTURE(prior, precision, eliminate, step);
          window.advance([&](const auto& link) { links.push_back(link); });
          const LinearBatch batch(links, step);
          const Dense covariance = DensePseudoInverse(inner(batch.jacobian, batch.jacobian), 1e-9).inverse;
          const Dense solution = product(covariance, inner(batch.jacobian, batch.targets));
          const double tolerance = precision == "f32" ? 1e-5 : 1e-10;
          const double step_tolerance = precision == "f64" ? 1e-9 : 1e-4;  // mixed takes its steps in single too
          CHECK((column_of(window.newest_state()) - solution.middleRows(4 * step, 2)).norm() < step_tolerance);
          Dense block(2, 2);
          check(lsq_covariance_get_marginals(covariance_of(window.problem().get()).get(), LinearWindow::kStates,
                                             window.newest(), 1, block.data()));
          CHECK(relative_distance(block, covariance.block(4 * step, 4 * step, 2, 2)) < tolerance);
        }
      }
    }
  }
}

TEST_CASE("100,000 steps of a window in single precision allocate nothing, and stay with double precision", "[long]") {
  LinearWindow single(Settings{{"precision", "f32"}}), twice(Settings{});
  const auto advance = [&](size_t steps) {
    for (size_t step = 0; step < steps; ++step) {
      single.advance([](const auto& /*link*/) {});
      twice.advance([](const auto& /*link*/) {});
    }
  };
  const size_t at_start = allocation_count();
  advance(100);
  const size_t when_full = allocation_count();
  advance(100'000);
  const size_t at_end = allocation_count();
  CHECK(when_full > at_start);
  CHECK(at_end == when_full);
  CHECK((column_of(single.newest_state()) - column_of(twice.newest_state())).norm() < 1e-4);
  int64_t length = 0;
  check(lsq_problem_get_variable_count(single.problem().get(), LinearWindow::kStates, &length, nullptr));
  CHECK(length == LinearWindow::kLength + 1);
}

TEST_CASE("solving again allocates nothing, by Cholesky, CG or dense QR") {
  const LinearProblem linear({{{6, 8}, {3, 40}}, {{2, 200, {0, 1}}}}, 1);
  for (const Settings& settings : std::vector<Settings>{{},
                                                        {{"eliminate", "nullspace"}, {"precision", "f32"}},
                                                        {{"eliminate", "none"}, {"factorization", "supernodal"}},
                                                        {{"solver", "cg"}, {"precision", "mixed"}},
                                                        {{"solver", "qr"}, {"factorization", "dense"}}}) {
    CAPTURE(settings);
    const auto options = make_options(settings);
    const Vector zeros(120);
    const auto solve = [&] {
      check(lsq_problem_set_values(linear.problem().get(), 1, 0, 40, zeros.data()));
      const size_t before = allocation_count();
      check(lsq_problem_solve(linear.problem().get(), options.get(), nullptr));
      return allocation_count() - before;
    };
    CHECK(solve() > 0);
    CHECK(solve() == 0);
  }
}

TEST_CASE("a problem whose members came and went solves as one that was built with the rest") {
  const auto model = parse(kLinearLink);
  for (uint64_t seed = 0; seed < 12; ++seed) {
    const Settings settings = std::array<Settings, 4>{
        {{}, {{"eliminate", "nullspace"}}, {{"solver", "qr"}}, {{"factorization", "supernodal"}}}}[seed % 4];
    Random random(seed);
    struct Factor {
      std::array<int32_t, 2> ends;
      Vector data;
      bool on = true;
    };
    std::map<int32_t, Factor> factors;
    std::array<std::vector<int32_t>, 2> live;
    TestProblem problem;
    for (int set = 0; set < 2; ++set) problem.add(2, {});
    problem.add(model.get(), {0, 1}, {});
    const auto pick = [&](int set) { return live[set][random.below(live[set].size())]; };
    const auto some_factor = [&] { return std::next(factors.begin(), static_cast<int>(random.below(factors.size()))); };
    for (int round = 0; round < 15; ++round) {
      CAPTURE(seed, round);
      for (const lsq_variables set : {0, 1, 1})
        live[set].push_back(get<int32_t>(lsq_problem_append_variables, problem.get(), set, 1, Vector(2).data()));
      for (int i = 0; i < 9; ++i) {
        const Factor factor{{pick(0), pick(1)}, normals(random, 6)};
        const auto index =
            get<int32_t>(lsq_problem_append_factors, problem.get(), 0, 1, factor.ends.data(), factor.data.data());
        REQUIRE(factors.emplace(index, factor).second);
      }
      const auto switched = some_factor();
      check(lsq_problem_set_enabled(problem.get(), 0, switched->first, 1, switched->second.on ^= true));
      const auto removed = some_factor();
      check(lsq_problem_remove_factors(problem.get(), 0, 1, &removed->first));
      factors.erase(removed);
      if (const lsq_variables set = round % 2; round > 2) {
        const int32_t index = pick(set);
        check(lsq_problem_remove_variables(problem.get(), 1, &set, &index));
        std::erase(live[set], index);
        std::erase_if(factors, [&](const auto& factor) { return factor.second.ends[set] == index; });
      }
      CHECK(get<int64_t>(lsq_problem_get_factor_count, problem.get(), 0, nullptr) == std::ssize(factors));

      const auto values = [&](lsq_variables set) {
        int64_t length = 0;
        check(lsq_problem_get_variable_count(problem.get(), set, &length, nullptr));
        Vector all(2 * length);
        client::get_values(problem.get(), set, all, 2);
        return all;
      };
      TestProblem built;
      for (const lsq_variables set : {0, 1}) built.add(2, values(set));
      std::vector<int32_t> ends;
      Vector data;
      for (const auto& [index, factor] : factors) {
        if (!factor.on) continue;
        ends.insert(ends.end(), factor.ends.begin(), factor.ends.end());
        data.insert(data.end(), factor.data.begin(), factor.data.end());
      }
      built.add(model.get(), {0, 1}, ends, data);
      CHECK(relative_error(problem.cost(), built.cost()) < 1e-13);
      Settings one_step{{"max_iterations", "1"}, {"initial_damping", "0.1"}};
      built.solve(one_step);
      one_step.insert(settings.begin(), settings.end());
      problem.solve(one_step);
      for (const lsq_variables set : {0, 1}) CHECK(relative_error(values(set), built.values(set)) < 1e-11);
    }
  }
}

TEST_CASE("a factor that is off has no say, even if it is not finite, and the analysis stays") {
  const TestProblem problem = [] {
    TestProblem made;
    made.add(1, {3});
    made.add(parse("variable x\ndata y\nresidual x - sqrt(y)").get(), {0}, {0, 0, 0}, {1, 4, -1});
    return made;
  }();
  check(lsq_problem_set_enabled(problem.get(), 0, 2, 1, 0));
  problem.solve();
  CHECK(relative_error(problem.values()[0], 1.5) < 1e-6);
  check(lsq_problem_set_enabled(problem.get(), 0, 0, 1, 0));
  CHECK(number(problem.solve().get(), "analysis_reused") == 1);
  CHECK(relative_error(problem.values()[0], 2) < 1e-6);
  CHECK(problem.residuals()[2] == 0);
}

TEST_CASE("indices are given again from the lowest, and removed members are refused") {
  TestProblem problem;
  problem.add(1, {0, 1, 2, 3});
  problem.add(parse("variable x\nresidual x").get(), {0}, {0, 1, 2, 3});
  check(lsq_problem_set_constant(problem.get(), 0, 0, 4, 1));
  check(lsq_problem_set_weights(problem.get(), 0, 0, 4, Vector(4, 9).data()));
  check(lsq_problem_remove_variables(problem.get(), 2, std::array{0, 0}.data(), std::array{2, 1}.data()));
  CHECK_THAT(refusal(lsq_problem_append_factors(problem.get(), 0, 2, std::array{0, 2}.data(), nullptr, nullptr)),
             has("removed"));
  CHECK_THAT(refusal(lsq_problem_remove_factors(problem.get(), 0, 2, std::array{0, 1}.data())), has("removed"));
  CHECK_THAT(refusal(lsq_problem_append_variables(problem.get(), 0, 2, Vector{1, NAN}.data(), nullptr)), has("nan"));
  CHECK(problem.cost() == 40.5);

  std::array<int32_t, 3> indices{};
  check(lsq_problem_append_variables(problem.get(), 0, 3, Vector{4, 5, 6}.data(), indices.data()));
  CHECK(indices == std::array{1, 2, 4});
  check(lsq_problem_append_factors(problem.get(), 0, 1, indices.data(), nullptr, nullptr));
  CHECK(problem.cost() == 48.5);  // the weight and the constancy left with their members
  CHECK(relative_error(number(problem.solve().get(), "final_cost"), 40.5) < 1e-9);
}

}  // namespace lsq::testing
