// The chordal start, and when a solve takes it. All graphs are simulated.
#include <numbers>

#include "base/geometry.hpp"
#include "support/allocations.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

using geometry::Pose;

const Settings kOnlyChordal{{"initialization", "chordal"}, {"max_iterations", "0"}};

// A walk in the plane or in space. Its first edges are the steps, and the others join random poses.
struct SimulatedWalk {
  SimulatedWalk(int axes, size_t poses, size_t loops, double noise) : is_planar(axes == 2), truth{draw(3, 1)} {
    while (truth.size() < poses) truth.push_back(truth.back() * draw(1, 0.5));
    for (size_t i = 1; i < poses; ++i) measure(i - 1, i, noise);
    for (size_t k = 0; k < loops; ++k) {
      const size_t from = random.below(poses);
      measure(from, (from + 1 + random.below(poses - 1)) % poses, noise);
    }
  }

  Pose draw(double length, double angle) {
    Eigen::Vector3d shift(normals(random, 3, length).data()), turn(normals(random, 3, angle).data());
    if (is_planar) {
      shift.z() = 0;
      turn.head<2>().setZero();
    }
    return {shift, geometry::exp_rotation(turn)};
  }

  void measure(size_t from, size_t to, double noise) {
    ends.insert(ends.end(), {static_cast<int32_t>(from), static_cast<int32_t>(to)});
    motions.push_back(truth[from].inverse() * truth[to] * draw(noise, noise));
  }

  std::vector<Pose> odometry() const {
    std::vector<Pose> poses{truth[0]};
    while (poses.size() < truth.size()) poses.push_back(poses.back() * motions[poses.size() - 1]);
    return poses;
  }

  // Random poses, but for the true one at `known`.
  std::vector<Pose> scrambled(size_t known) {
    std::vector<Pose> poses(truth.size());
    for (Pose& pose : poses) pose = draw(5, 2);
    poses[known] = truth[known];
    return poses;
  }

  Vector numbers(const std::vector<Pose>& poses) const {
    Vector all;
    for (const Pose& pose : poses) {
      const std::array<double, 7> own = pose.numbers();
      if (is_planar) {
        all.insert(all.end(), {own[0], own[1], geometry::log_rotation(pose.rotation).z()});
      } else {
        all.insert(all.end(), own.begin(), own.end());
      }
    }
    return all;
  }

  // The largest difference in position or angle.
  double distance(const Vector& values, const std::vector<Pose>& poses) const {
    double largest = 0;
    for (size_t i = 0; i < poses.size(); ++i) {
      const double* own = &values[i * size()];
      const Pose pose = is_planar ? Pose{{own[0], own[1], 0}, geometry::exp_rotation({0, 0, own[2]})} : Pose::from(own);
      largest = std::max({largest, (pose.translation - poses[i].translation).norm(),
                          pose.rotation.angularDistance(poses[i].rotation)});
    }
    return largest;
  }

  size_t size() const { return is_planar ? 3 : 7; }
  std::string type() const { return is_planar ? "se2" : "se3"; }
  Owned<lsq_model> between() const { return make<lsq_model>(lsq_model_builtin, (type() + "_between").c_str()); }

  lsq_variables add_to(TestProblem& problem, const std::vector<Pose>& start, bool holds_first = true) const {
    const lsq_variables poses = problem.add(type(), size(), numbers(start));
    problem.add(between().get(), {poses, poses}, ends, numbers(motions));
    if (holds_first) check(lsq_problem_set_constant(problem.get(), poses, 0, 1, 1));
    return poses;
  }

  Random random{7};
  bool is_planar;
  std::vector<Pose> truth, motions;
  std::vector<int32_t> ends;
};

std::string start_taken(const TestProblem& problem, const Settings& settings = {}) {
  return text(problem.solve(settings).get(), "initialization");
}

double cost_of_start(const lsq_report* report) { return get<double>(lsq_report_get_iteration, report, 0, "cost"); }

// The same relaxation in space with unit weights and pose 0 held, by dense QR and SVD.
std::vector<Pose> dense_chordal_start(const SimulatedWalk& walk) {
  const auto count = static_cast<Eigen::Index>(walk.truth.size());
  const auto edges = static_cast<Eigen::Index>(walk.motions.size());
  Eigen::MatrixXd turns = Eigen::MatrixXd::Zero(3 * edges, 3 * count), shifts = Eigen::MatrixXd::Zero(edges, count);
  for (Eigen::Index k = 0; k < edges; ++k) {
    const Eigen::Index from = walk.ends[2 * k], to = walk.ends[2 * k + 1];
    turns.block<3, 3>(3 * k, 3 * from) = -walk.motions[k].rotation.toRotationMatrix().transpose();
    turns.block<3, 3>(3 * k, 3 * to).setIdentity();
    shifts(k, from) = -1;
    shifts(k, to) = 1;
  }
  const auto solve = [](const Eigen::MatrixXd& a, const Eigen::MatrixXd& b) -> Eigen::MatrixXd {
    return a.householderQr().solve(b);
  };
  std::vector<Pose> poses(count, walk.truth[0]);
  const Eigen::MatrixXd transposes =
      solve(turns.rightCols(3 * count - 3), -turns.leftCols(3) * poses[0].rotation.toRotationMatrix().transpose());
  for (Eigen::Index i = 1; i < count; ++i) {
    const Eigen::JacobiSVD<Eigen::Matrix3d> svd(transposes.block<3, 3>(3 * i - 3, 0),
                                                Eigen::ComputeFullU | Eigen::ComputeFullV);
    poses[i].rotation = Eigen::Matrix3d(svd.matrixV() * svd.matrixU().transpose());
  }
  Eigen::MatrixXd offsets(edges, 3);
  for (Eigen::Index k = 0; k < edges; ++k)
    offsets.row(k) = poses[walk.ends[2 * k]].rotation * walk.motions[k].translation;
  const Eigen::MatrixXd positions = solve(shifts.rightCols(count - 1), offsets);
  for (Eigen::Index i = 1; i < count; ++i) poses[i].translation += positions.row(i - 1);
  return poses;
}

}  // namespace

TEST_CASE("the chordal start is that of dense least squares") {
  SimulatedWalk walk(3, 15, 12, 0.2);
  const std::vector<Pose> expected = dense_chordal_start(walk);
  CHECK(walk.distance(walk.numbers(expected), walk.truth) > 0.1);
  for (const char* solver : {"auto", "qr", "cg"}) {
    CAPTURE(solver);
    TestProblem problem;
    walk.add_to(problem, walk.scrambled(0));
    Settings settings = kOnlyChordal;
    settings["solver"] = solver;
    problem.solve(settings);
    CHECK(walk.distance(problem.values(), expected) < 1e-9);
  }
}

TEST_CASE("the chordal start of exact edges is exact, whatever fixes the frame") {
  const int axes = GENERATE(2, 3);
  SimulatedWalk walk(axes, 20, 10, 0);
  TestProblem problem;
  Settings settings = kOnlyChordal;
  const Vector mean = walk.numbers({walk.truth[5]});
  SECTION("nothing, so that the first pose stays") { walk.add_to(problem, walk.scrambled(0), false); }
  SECTION("a constant pose") {
    walk.add_to(problem, walk.scrambled(5), false);
    check(lsq_problem_set_constant(problem.get(), 0, 5, 1, 1));
  }
  SECTION("a constant position and heading") {
    walk.add_to(problem, walk.scrambled(5), false);
    for (int32_t axis = 0; axis < axes; ++axis)
      check(lsq_problem_set_constant_component(problem.get(), 0, 5, 1, axis, 1));
    check(lsq_problem_set_constant_component(problem.get(), 0, 5, 1, axes == 2 ? 2 : 5, 1));
  }
  SECTION("a built-in prior, even on a pose that is given wrong") {
    walk.add_to(problem, walk.scrambled(0), false);
    check(lsq_problem_set_values(problem.get(), 0, 0, 1, mean.data()));
    problem.add(make<lsq_model>(lsq_model_builtin, ("prior(" + walk.type() + ")").c_str()).get(), {0}, {5}, mean);
  }
  SECTION("a caller's factor on one pose") {
    walk.add_to(problem, walk.scrambled(5), false);
    problem.add(1, [&](const auto& x, const double*, double* out) { *out = x[0][0] - mean[0]; }, {0}, {5});
  }
  SECTION("a constant pose of another set, beside edges that are false and off, removed or without weight") {
    walk.add_to(problem, walk.scrambled(0), false);
    check(lsq_problem_set_values(problem.get(), 0, 0, 1, mean.data()));
    const lsq_variables beacon = problem.add(walk.type(), walk.size(), mean);
    check(lsq_problem_set_constant(problem.get(), beacon, 0, 1, 1));
    const Pose right = walk.truth[9].inverse() * walk.truth[5];
    const lsq_factors ties = problem.add(walk.between().get(), {0, beacon}, {9, 0, 1, 0, 2, 0, 3, 0},
                                         walk.numbers({right, right, right, right}));
    const int32_t removed = 2;
    const double zero = 0;
    check(lsq_problem_set_enabled(problem.get(), ties, 1, 1, 0));
    check(lsq_problem_set_weights(problem.get(), ties, 3, 1, &zero));
    check(lsq_problem_remove_factors(problem.get(), ties, 1, &removed));
  }
  SECTION("a constant pose, where the solve factors a sparse pattern that has a false edge which is off") {
    walk.add_to(problem, walk.scrambled(0));
    const lsq_factors off = problem.add(walk.between().get(), {0, 0}, {2, 17}, mean);
    check(lsq_problem_set_enabled(problem.get(), off, 0, 1, 0));
    settings["factorization"] = GENERATE("simplicial", "supernodal", "dense");
  }
  CHECK(start_taken(problem, settings) == "chordal");
  CHECK(walk.distance(problem.values(0), walk.truth) < 1e-9);
}

TEST_CASE("each part of a problem gets its chordal start, in the plane and in space") {
  std::array walks{SimulatedWalk(2, 12, 5, 0), SimulatedWalk(3, 9, 4, 0), SimulatedWalk(2, 7, 3, 0)};
  TestProblem problem;
  for (SimulatedWalk& walk : walks) walk.add_to(problem, walk.scrambled(0), &walk == walks.data());
  CHECK(start_taken(problem, {{"target_cost", "1e-15"}}) == "chordal");
  for (lsq_variables set = 0; set < 3; ++set) CHECK(walks[set].distance(problem.values(set), walks[set].truth) < 1e-9);
}

TEST_CASE("a graph whose factor would fill in gets its chordal start by conjugate gradients") {
  SimulatedWalk walk(2, 1500, 4500, 0);
  TestProblem problem;
  walk.add_to(problem, walk.scrambled(0));
  problem.solve({{"initialization", "chordal"}, {"max_iterations", "0"}, {"solver", "cg"}});
  CHECK(walk.distance(problem.values(), walk.truth) < 1e-3);
}

TEST_CASE("edges that are very stiff in one direction do not spoil the chordal start") {
  SimulatedWalk walk(GENERATE(2, 3), 200, 100, 0);
  const Eigen::Index size = walk.is_planar ? 3 : 6;
  Eigen::MatrixXd information = Eigen::MatrixXd::Identity(size, size);
  information(0, 0) = 1e12;
  TestProblem problem;
  walk.add_to(problem, walk.scrambled(0));
  for (int64_t edge = 0; edge < 300; edge += 20)
    check(lsq_problem_set_information(problem.get(), 0, edge, 1, information.data()));
  CHECK(start_taken(problem, kOnlyChordal) == "chordal");
  CHECK(walk.distance(problem.values(), walk.truth) < 1e-2);
}

TEST_CASE("the chordal start places landmarks, within their bounds") {
  SimulatedWalk walk(2, 20, 10, 0);
  const Eigen::Vector3d place(4, -3, 0);
  Vector sightings;
  for (const size_t pose : {3, 8, 12}) {
    const Eigen::Vector3d local = walk.truth[pose].inverse() * place;
    sightings.insert(sightings.end(), {local.x(), local.y()});
  }
  TestProblem problem;
  const lsq_variables poses = walk.add_to(problem, walk.scrambled(0));
  const lsq_variables landmarks = problem.add(2, {0, 0, 0, 0});
  const lsq_factors seen = problem.add(make<lsq_model>(lsq_model_builtin, "se2_landmark").get(), {poses, landmarks},
                                       {3, 0, 8, 0, 12, 1}, sightings);
  SECTION("without a loss") {
    const Vector upper{1, 1};
    check(lsq_problem_set_bounds(problem.get(), landmarks, 1, 1, nullptr, upper.data()));
    problem.solve(kOnlyChordal);
    CHECK(relative_error(problem.values(landmarks), {4, -3, 1, -3}) < 1e-9);
  }
  SECTION("under a redescending loss, auto does not leave them behind") {
    check(lsq_problem_set_loss(problem.get(), seen, "tukey", 1));
    CHECK(start_taken(problem, {{"max_iterations", "1"}}) == "given");
  }
}

TEST_CASE("the chordal start leaves constant components and the variables of a marginalization prior") {
  SimulatedWalk walk(2, 20, 10, 0.1);
  TestProblem problem;
  walk.add_to(problem, walk.scrambled(0));
  check(lsq_problem_set_constant_component(problem.get(), 0, 4, 1, 2, 1));
  for (const int32_t axis : {0, 1}) check(lsq_problem_set_constant_component(problem.get(), 0, 6, 1, axis, 1));
  const lsq_variables set = 0;
  const int32_t leaving = 15;
  check(lsq_problem_marginalize(problem.get(), nullptr, 1, &set, &leaving));
  const Vector before = problem.values();
  problem.solve(kOnlyChordal);
  const Vector after = problem.values();
  for (const size_t kept : {14, 18, 19, 42, 43, 44, 48, 49, 50})
    CHECK(std::abs(lie::wrap_angle(after[kept] - before[kept])) < 1e-14);
  for (const size_t moved : {12, 13, 20}) CHECK(std::abs(after[moved] - before[moved]) > 1e-3);
}

TEST_CASE("a drifted graph needs no option, and the report tells both starts") {
  const SimulatedWalk walk(GENERATE(2, 3), 300, 60, 0.15);
  const auto solve_from = [&](const std::vector<Pose>& start, const Settings& settings) {
    TestProblem problem;
    walk.add_to(problem, start);
    return problem.solve(settings);
  };
  const double best = number(solve_from(walk.truth, {{"initialization", "given"}}).get(), "final_cost");
  const auto given = solve_from(walk.odometry(), {{"initialization", "given"}});
  const auto chosen = solve_from(walk.odometry(), {});
  CHECK(text(given.get(), "initialization") == "given");
  CHECK(text(chosen.get(), "initialization") == "chordal");
  CHECK(relative_error(number(chosen.get(), "final_cost"), best) < 1e-4);
  CHECK(number(chosen.get(), "iterations") < number(given.get(), "iterations"));
  CHECK(number(chosen.get(), "initial_cost") == cost_of_start(given.get()));
  CHECK(cost_of_start(chosen.get()) == number(solve_from(walk.odometry(), kOnlyChordal).get(), "final_cost"));

  const auto at_target = solve_from(walk.odometry(), {{"target_cost", fmt::format("{}", cost_of_start(chosen.get()))}});
  CHECK(text(at_target.get(), "termination") == "target_cost");
  CHECK(number(at_target.get(), "iterations") == 0);
  CHECK(number(solve_from(walk.odometry(), {{"max_iterations", "0"}}).get(), "final_cost") ==
        cost_of_start(given.get()));
  CHECK(relative_error(cost_of_start(solve_from(walk.odometry(), {{"precision", "f32"}}).get()),
                       cost_of_start(chosen.get())) < 1e-3);
}

TEST_CASE("poses that were never set get the chordal start, although no edge turns much") {
  constexpr size_t kPoses = 60;
  SimulatedWalk ring(GENERATE(2, 3), 1, 0, 0);
  const Pose step{{1, 0, 0}, geometry::exp_rotation({0, 0, 2 * std::numbers::pi / kPoses})};
  while (ring.truth.size() < kPoses) ring.truth.push_back(ring.truth.back() * step);
  for (size_t i = 0; i < kPoses; ++i) ring.measure(i, (i + 1) % kPoses, 0);
  std::vector<Pose> start = ring.truth;
  const bool lacks_positions = GENERATE(false, true);
  for (Pose& pose : start) {
    if (lacks_positions) {
      pose.translation = ring.truth[0].translation;
    } else {
      pose.rotation = ring.truth[0].rotation;
    }
  }
  TestProblem problem;
  ring.add_to(problem, start);
  CHECK(start_taken(problem) == "chordal");
  CHECK(ring.distance(problem.values(), ring.truth) < 1e-8);
}

TEST_CASE("auto keeps the given values where other factors make the chordal start worse") {
  SimulatedWalk walk(2, 20, 10, 0);
  const Vector given = walk.numbers(walk.scrambled(0));
  TestProblem problem;
  walk.add_to(problem, walk.truth);
  check(lsq_problem_set_values(problem.get(), 0, 0, 20, given.data()));
  problem.add(1, [&](const auto& x, const double*, double* out) { *out = 1e4 * (x[0][0] - given[9]); }, {0}, {3});
  const double cost = problem.cost();
  const auto report = problem.solve({{"max_iterations", "1"}});
  CHECK(text(report.get(), "initialization") == "given");
  CHECK(cost_of_start(report.get()) == number(report.get(), "initial_cost"));
  CHECK(number(problem.solve(kOnlyChordal).get(), "final_cost") > cost);
}

TEST_CASE("edges under a redescending loss have no say in the start that auto takes") {
  SimulatedWalk walk(2, 60, 0, 0.01);
  const auto start_under = [&](const char* loss, const std::vector<Pose>& start) {
    TestProblem problem;
    walk.add_to(problem, start);
    const lsq_factors false_loops = problem.add(walk.between().get(), {0, 0}, {3, 40, 10, 55}, {0, 0, 3, 0, 0, -2});
    check(lsq_problem_set_loss(problem.get(), false_loops, loss, 3));
    const auto report = problem.solve({{"max_iterations", "1"}});
    return std::pair(text(report.get(), "initialization"), cost_of_start(report.get()));
  };
  for (const char* loss : {"cauchy", "truncated", "dcs"}) {
    CAPTURE(loss);
    const auto [kept, cost_of_odometry] = start_under(loss, walk.odometry());
    const auto [replaced, cost] = start_under(loss, walk.scrambled(0));
    CHECK(kept == "given");
    CHECK(replaced == "chordal");
    CHECK(relative_error(cost, cost_of_odometry) < 1e-9);
  }
  for (const char* loss : {"huber", "soft-l1"}) CHECK(start_under(loss, walk.odometry()).first == "chordal");
}

TEST_CASE("a warm start is not tried, and a poor one allocates only the first time") {
  SimulatedWalk walk(GENERATE(2, 3), 100, 200, 0.15);  // so noisy that errors above 20 degrees remain
  const auto allocations = [](const TestProblem& problem, const char* initialization) {
    const auto options = make_options({{"initialization", initialization}, {"threads", "1"}});
    const size_t before = allocation_count();
    check(lsq_problem_solve(problem.get(), options.get(), nullptr));
    return allocation_count() - before;
  };
  TestProblem warm;
  walk.add_to(warm, walk.truth);
  allocations(warm, "given");
  CHECK(allocations(warm, "auto") == 0);

  const Vector anywhere = walk.numbers({walk.draw(50, 2)}), turn = walk.numbers({walk.draw(1, 2)});
  const std::array<int32_t, 2> ends{99, 100};
  check(lsq_problem_append_variables(warm.get(), 0, 1, anywhere.data(), nullptr));
  check(lsq_problem_append_factors(warm.get(), 0, 1, ends.data(), turn.data(), nullptr));
  CHECK(start_taken(warm) == "given");

  TestProblem poor;
  walk.add_to(poor, walk.odometry());
  const Vector start = poor.values();
  allocations(poor, "auto");
  const Vector first = poor.values();
  check(lsq_problem_set_values(poor.get(), 0, 0, 100, start.data()));
  CHECK(allocations(poor, "auto") == 0);
  CHECK(relative_error(poor.values(), first) < 1e-12);
}

TEST_CASE("initialization=chordal warns where it cannot apply") {
  SimulatedWalk walk(2, 5, 2, 0.1);
  TestProblem problem;
  walk.add_to(problem, walk.scrambled(0));
  CHECK(warnings_of(problem.solve(kOnlyChordal).get()).empty());
  check(lsq_problem_set_argument_held(problem.get(), 0, 0, 1));
  CHECK_THAT(warnings_of(problem.solve(kOnlyChordal).get()),
             has("initialization=chordal has no effect: no se2_between, se3_between or se2_landmark factor"));
  CHECK_THAT(warnings_of(problem.solve({{"initialization", "given"}}).get()), !has("initialization"));
  check(lsq_problem_set_argument_held(problem.get(), 0, 0, 0));
  check(lsq_problem_set_constant(problem.get(), 0, 0, 5, 1));
  CHECK_THAT(warnings_of(problem.solve(kOnlyChordal).get()),
             has("initialization=chordal has no effect: no pose is free"));
}

}  // namespace lsq::testing
