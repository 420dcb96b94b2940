// The solve on an OpenCL device, against LAPACK and against the CPU.
#include "device/device.hpp"
#include "handles.hpp"
#include "support/formulas.hpp"
#include "support/linear_problem.hpp"

namespace lsq::testing {
namespace {

// The first device, as if it had other limits.
template <class Change>
Report solve_as_if(const TestProblem& problem, const Settings& settings, const Change& change) {
  device::Device device = device::inventory().at(0);
  change(device);
  Options options;
  for (const auto& [name, value] : settings) options.set(name, value);
  options.device = DeviceKind::opencl;
  Report report;
  Solver(problem.get()->problem, &device).solve(options, &report);
  return report;
}

Settings on_device(Settings settings = {}) {
  settings["device"] = "opencl";
  return settings;
}

// Two sets that can be eliminated, kept ones of which one has thousands of factors, and a factor that joins a set with
// itself, at times at one variable.
Structure mixed_structure() {
  return {{{4, 5}, {2, 1}, {3, 60}, {1, 40}}, {{2, 2200, {0, 1, 2}}, {1, 90, {3, 0}}, {3, 30, {0, 0}}}, true, true};
}

}  // namespace

TEST_CASE("a device takes the dense step, with and without elimination") {
  const LinearProblem linear(mixed_structure(), 3);
  for (const char* eliminate : {"schur", "none"}) {
    for (const bool marquardt : {true, false}) {
      CAPTURE(eliminate, marquardt);
      Owned<lsq_report> report;
      const Vector step = linear.step(
          0.01,
          on_device(
              {{"eliminate", eliminate}, {"cg_tolerance", "0"}, {"scaling", marquardt ? "marquardt" : "identity"}}),
          &report);
      CHECK(relative_error(step, linear.dense_step(0.01, marquardt)) < 1e-11);
      CHECK(text(report.get(), "plan") == std::string(eliminate) + "+cg");
      CHECK(text(report.get(), "device") == "opencl");
      CHECK(std::abs(get<double>(lsq_report_get_iteration, report.get(), 1, "gain_ratio") - 1) < 1e-9);
    }
  }
}

TEST_CASE("a device takes the CPU's steps with each strategy and scaling, and says what it leaves out") {
  const auto solve = [](const Settings& settings) {
    Random random(6);
    const TestProblem problem = one_set("variable x, y\nresidual 10 * (y - x^2), 1 - x, exp(-y)",
                                        {normals(random, 30, 2), normals(random, 30)}, {}, 30);
    Owned<lsq_report> report = problem.solve(settings);
    return std::pair(problem.values(), std::move(report));
  };
  for (const char* method : {"lm", "more", "dogleg"}) {
    for (const char* scaling : {"marquardt", "peak"}) {
      const Settings settings{{"method", method},      {"scaling", scaling},      {"cg_tolerance", "0"},
                              {"system", "implicit"},  {"inner_iterations", "0"}, {"max_iterations", "8"},
                              {"initial_damping", "1"}};  // far from the least, which differs
      CAPTURE(method, scaling);
      CHECK(relative_error(solve(on_device(settings)).first, solve(settings).first) < 1e-8);
    }
  }
  const auto report = solve(on_device({{"acceleration", "geodesic"}, {"threads", "2"}})).second;
  CHECK_THAT(warnings_of(report.get()),
             has("acceleration=geodesic has no effect: the solve runs on a device") && has("threads=2 has no effect"));
}

TEST_CASE("a GPU without double precision, with small groups and small buffers, takes the dense step") {
  const LinearProblem linear({{{3, 4}, {2, 300}}, {{5, 1500, {0, 1}}}, true, true}, 1);
  const auto small_gpu = [](device::Device& device) {
    device.is_cpu = device.has_f64 = false;
    device.largest_group = 24;
    device.largest_buffer_bytes = 40'000;  // about a fifth of the Jacobian
  };
  Settings settings = {{"max_iterations", "1"}, {"initial_damping", "0.01"}, {"cg_tolerance", "0"}};
  CHECK_THROWS_WITH(solve_as_if(linear.problem(), settings, small_gpu),
                    has("no double precision; choose precision=f32"));
  settings["precision"] = "f32";
  solve_as_if(linear.problem(), settings, small_gpu);
  CHECK(relative_error(linear.problem().values(), linear.dense_step(0.01)) < 1e-5);
}

TEST_CASE("a device's preconditioners take as many iterations as the CPU's") {
  const LinearProblem linear({{{5, 12}, {3, 50}}, {{2, 300, {0, 1}}}, false, true}, 2);
  for (const char* preconditioner : {"block-jacobi", "diagonal"}) {
    CAPTURE(preconditioner);
    const Settings settings = {{"eliminate", "none"}, {"system", "implicit"}, {"preconditioner", preconditioner}};
    Owned<lsq_report> cpu, device;
    CHECK(relative_error(linear.step(0.01, on_device(settings), &device), linear.step(0.01, settings, &cpu)) < 1e-10);
    CHECK(number(device.get(), "cg_iterations") == number(cpu.get(), "cg_iterations"));
  }
}

TEST_CASE("a device follows the CPU on every manifold, with images, losses, held arguments and factors that are off") {
  const auto model = parse(R"(
      variable (a, turn, plane, ray): scalar * so2 * se2 * fixed(2)
      variable (q, u): so3 * sphere(3)
      variable (t, s): se3 * sim3
      variable (held, unused): se3 * sim3
      data d: vector(3)
      shared gain = 0.5
      image I
      residual gain * a + bicubic(I, a + 2, u.x + ray.x, 1) / 9 - bilinear(I, d.x + 2, a + 1) / 9
      residual wrap(turn.angle - d.y), log(plane) - d, q * u - d / 2, log(q) - d / 3
      residual log(t) + held.translation.x / 8 - [d, d / 2], log(s) - [d, d, a] / 3
      degenerate d.z < 0)");
  const auto make_problem = [&] {
    Random random(5);
    TestProblem problem;
    Vector similarities = normals(random, 60, 0.5);
    for (size_t i = 14; i < similarities.size(); i += 15) similarities[i] = 1.2;
    problem.add("scalar * so2 * se2 * fixed(2)", 7, normals(random, 21, 0.5));
    problem.add("so3 * sphere(3)", 7, normals(random, 35));
    problem.add("se3 * sim3", 15, similarities);
    std::vector<int32_t> indices;
    for (int i = 0; i < 40; ++i) indices.insert(indices.end(), {i % 3, i % 5, i % 4, (i + 1) % 4});
    problem.add(model.get(), {0, 1, 2, 2}, indices, normals(random, 120, 0.5));
    check(lsq_problem_set_image(problem.get(), 0, "I", 2, 5, 6, normals(random, 60).data()));
    check(lsq_problem_set_loss(problem.get(), 0, "cauchy", 0.7));
    check(lsq_problem_set_argument_held(problem.get(), 0, 3, 1));
    check(lsq_problem_set_enabled(problem.get(), 0, 7, 3, 0));
    check(lsq_problem_set_constant(problem.get(), 1, 2, 1, 1));
    return problem;
  };
  for (Settings settings : {Settings{}, Settings{{"method", "more"}}, Settings{{"graduate", "1"}}}) {
    CAPTURE(settings.empty() ? "" : settings.begin()->first);
    settings.insert({{"system", "implicit"}, {"eliminate", "none"}, {"cg_tolerance", "0"}, {"max_iterations", "9"}});
    const TestProblem cpu = make_problem(), device = make_problem();
    const Vector start = device.values(1);
    const auto expected = cpu.solve(settings), report = device.solve(on_device(settings));
    CHECK(relative_error(device.values(), cpu.values()) < 1e-8);
    for (int64_t iteration = 0; iteration <= static_cast<int64_t>(number(expected.get(), "iterations")); ++iteration) {
      const auto cost = get<double>(lsq_report_get_iteration, report.get(), iteration, "trial_cost");
      const auto expected_cost = get<double>(lsq_report_get_iteration, expected.get(), iteration, "trial_cost");
      CHECK(relative_error(cost, expected_cost) < 1e-7);
    }
    CHECK(number(report.get(), "final_cost") < 0.8 * number(report.get(), "initial_cost"));
    for (const char* name : {"initial_cost", "final_cost", "accepted_steps", "degenerate_factors"})
      CHECK(relative_error(number(report.get(), name), number(expected.get(), name)) < 1e-9);
    CHECK(
        std::ranges::equal(std::span(start).subspan(14, 7), std::span<const double>(device.values(1)).subspan(14, 7)));
  }
}

TEST_CASE("on a device, bounded problems end where the Karush-Kuhn-Tucker conditions hold") {
  for (uint64_t seed = 0; seed < 8; ++seed) {
    CAPTURE(seed);
    const LinearProblem linear({{{3, 4}, {2, 9}}, {{2, 40, {0, 1}}}, false, true}, seed);
    const TestProblem& problem = linear.problem();
    Random random(seed);
    Vector lower(30), upper(30);
    for (double& bound : lower) bound = std::array{0.0, -0.1, -double{INFINITY}}[random.below(3)];
    for (double& bound : upper) bound = std::array{0.0, 0.1, double{INFINITY}}[random.below(3)];
    check(lsq_problem_set_bounds(problem.get(), 0, 0, 4, lower.data(), upper.data()));
    check(lsq_problem_set_bounds(problem.get(), 1, 0, 9, &lower[12], &upper[12]));
    const auto report = problem.solve(on_device({{"cost_tolerance", "1e-14"}, {"cg_tolerance", "0"}}));
    CHECK(warnings_of(report.get()).find("no effect") == std::string::npos);
    const Vector x = problem.values(), gradient = problem.gradient();
    for (size_t i = 0; i < 30; ++i) CHECK(std::abs(std::clamp(x[i] - gradient[i], lower[i], upper[i]) - x[i]) < 1e-6);
  }
}

TEST_CASE("data goes to a device once, and only scalars cross in between") {
  const size_t count = 5000;
  Random random(1);
  const TestProblem problem =
      one_set("variable x\ndata d\nresidual exp(x) - 1 - d * d", {Vector(count, 9)}, normals(random, count), count);
  const auto solve = [&](int iterations) {
    check(lsq_problem_set_values(problem.get(), 0, 0, count, Vector(count, 9).data()));
    const auto report =
        problem.solve(on_device({{"max_iterations", std::to_string(iterations)}, {"eliminate", "none"}}));
    REQUIRE(number(report.get(), "iterations") == iterations);
    return number(report.get(), "exchanged_bytes");
  };
  const double first = solve(1), again = solve(1);
  CHECK(first > again + count * sizeof(double));
  CHECK(again < 3.1 * count * sizeof(double));  // the values up and down, and the norms behind the warnings
  CHECK(solve(9) - again <= 8 * 256);

  check(lsq_problem_set_data(problem.get(), 0, 0, count, Vector(count, 2).data()));
  problem.solve(on_device());
  CHECK(relative_error(problem.values(), Vector(count, std::log(5))) < 1e-9);
}

TEST_CASE("a device names what is not finite or undetermined, and changes nothing when it fails") {
  // A negative number has a first power, but no powers nearby.
  const TestProblem problem = one_set(
      "variable x: vector(2)\nresidual acos(x[0]) - 1, select(x[0] == 1, (-1)^x[0], x[0] - 0.5)", {Vector(6)}, {}, 3);
  const auto options = make_options(on_device());
  for (const auto& [value, message] :
       {std::pair(2.0, "factor set 0, factor 1: residual 0 is nan"), std::pair(1.0, "factor 1: the derivative")}) {
    check(lsq_problem_set_values(problem.get(), 0, 1, 1, Vector{value, 0}.data()));
    CHECK_THAT(refusal(lsq_problem_solve(problem.get(), options.get(), nullptr), LSQ_ERROR_NUMERIC), has(message));
    CHECK(problem.values() == Vector{0, 0, value, 0, 0, 0});
  }
  check(lsq_problem_set_values(problem.get(), 0, 1, 1, Vector(2).data()));
  CHECK_THAT(warnings_of(problem.solve(on_device()).get()), has("3 undetermined") && has("component 1 has no effect"));
  check(lsq_problem_set_constant(problem.get(), 0, 0, 3, 1));
  CHECK(text(problem.solve(on_device()).get(), "message") == "there is nothing to vary");
}

TEST_CASE("what a device cannot do is refused with its cause") {
  const auto refused = [](const TestProblem& problem, const Settings& settings = {},
                          lsq_status status = LSQ_ERROR_UNSUPPORTED) {
    return refusal(lsq_problem_solve(problem.get(), make_options(on_device(settings)).get(), nullptr), status);
  };
  CHECK_THAT(refused(LinearProblem(random_structure(0), 0).problem()), has("factor set 0 has a callback as its model"));
  CHECK_THAT(refused(one_set("variable x\nfunction f: 1 -> 1\nresidual f(x)", {{1}})), has("its function 'f'"));
  CHECK_THAT(refused(one_set("variable x\nimage I\nresidual bilinear(I, x, x)", {{1}}), {}, LSQ_ERROR_ARGUMENT),
             has("the image 'I' has not been set"));

  const TestProblem plain = one_set("variable x\nresidual x", {Vector(100'000, 1)}, {}, 100'000);
  CHECK_THAT(refused(plain, {{"solver", "cholesky"}}), has("cannot serve solver=cholesky"));
  CHECK_THAT(refused(plain, {{"eliminate", "nullspace"}}), has("cannot serve eliminate=nullspace"));
  CHECK_THAT(refused(plain, {{"device_index", "999"}}, LSQ_ERROR_DEVICE), has("device_index is 999"));
  CHECK_THROWS_WITH(solve_as_if(plain, {}, [](device::Device& device) { device.memory_bytes = 1 << 20; }),
                    has("MiB of memory on the device") && has("has 1.0; precision=f32"));
  CHECK_THROWS_WITH(solve_as_if(plain, {}, [](device::Device& device) { device.largest_buffer_bytes = 1 << 19; }),
                    has("in one piece") && has("at most 0.5"));

  const lsq_variables set = 0;
  const int32_t index = 0;
  const double one = 1;
  check(lsq_problem_set_prior_jacobian(plain.get(), 1, 1, &set, &index, &one, 1, 1, &one, &one));
  CHECK_THAT(refused(plain), has("has a prior"));
}

}  // namespace lsq::testing
