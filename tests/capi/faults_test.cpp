// One fault at a time, at each place where it can happen.
#include "support/allocations.hpp"
#include "support/formulas.hpp"
#include "support/plans.hpp"

namespace lsq::testing {
namespace {

enum class Planted { nothing, one_allocation, all_allocations, callback_fails, callback_gives_nan };

// Makes the calls of a scenario. The one that meets the fault must have changed nothing, and is made again.
class Caller {
 public:
  std::function<Vector()> state = [] { return Vector(); };  // all that a user could see

  Caller() = default;
  Caller(Planted fault, size_t place, const Caller& clean) : fault_(fault), place_(place), clean_(&clean) {}

  template <class Function, class... Args>
  void operator()(Function function, Args... args) {
    if (spared_) return check(function(args...));
    if (clean_ == nullptr) states_.push_back(state());
    const bool starved = fault_ == Planted::one_allocation || fault_ == Planted::all_allocations;
    const size_t before = allocation_count();
    if (starved && !struck()) fail_allocations(place_ - passed_, fault_ == Planted::one_allocation ? 1 : INT32_MAX);
    calling_ = true;
    const lsq_status status = function(args...);
    calling_ = false;
    fail_allocations(0, 0);
    passed_ += starved ? allocation_count() - before : 0;
    const size_t call = calls_++;
    if (status == LSQ_OK) return;
    const lsq_status expected = starved                             ? LSQ_ERROR_MEMORY
                                : fault_ == Planted::callback_fails ? LSQ_ERROR_CALLBACK
                                                                    : LSQ_ERROR_NUMERIC;
    require(struck() && status == expected, "call {} has the status {}: {}", call, status, lsq_last_error());
    require(state() == clean_->states_[call], "call {} failed and changed something: {}", call, lsq_last_error());
    refused_ = true;
    check(function(args...));
  }

  template <class Handle, class Function, class... Args>
  Owned<Handle> make(Function function, Args... args) {
    Handle* handle = nullptr;
    (*this)(function, args..., &handle);
    return Owned<Handle>(handle);
  }

  // What a callback returns, once it has written its first number.
  int32_t finish_callback(double* first) {
    if (!calling_ || fault_ < Planted::callback_fails || passed_++ != place_) return 0;
    *first = NAN;
    return fault_ == Planted::callback_fails ? 1 : 0;
  }

  void spare(bool spared) { spared_ = spared; }
  bool struck() const { return passed_ > place_; }
  bool refused() const { return refused_; }

 private:
  Planted fault_ = Planted::nothing;
  size_t place_ = 0, passed_ = 0, calls_ = 0;
  bool calling_ = false, spared_ = false, refused_ = false;
  const Caller* clean_ = nullptr;
  std::vector<Vector> states_;  // before each call
};

// A scenario frees all that it made, and returns its results. This counts the runs in which a call was refused.
size_t try_places_from(size_t first, Planted fault, const std::function<Vector(Caller&)>& scenario) {
  Caller clean;
  const Vector expected = scenario(clean);
  size_t refusals = 0;
  bool struck = true;
  for (size_t place = first; struck; place += stride()) {
    CAPTURE(fault, place);
    const int64_t live = live_allocations();
    double error = 0;
    {
      Caller caller(fault, place, clean);
      const Vector results = scenario(caller);
      const bool detour = fault == Planted::callback_gives_nan && !caller.refused();  // around a rejected step
      error = results == expected ? 0 : detour ? relative_error(results, expected) : 1;
      struck = caller.struck();
      refusals += caller.refused() ? 1 : 0;
    }
    const int64_t leaked = live_allocations() - live;
    REQUIRE(leaked == 0);
    REQUIRE(error < 1e-6);
  }
  return refusals;
}

// A solve gets round most NaNs, so a stride may pass over all the places that are refused.
void try_each_place(Planted fault, const std::function<Vector(Caller&)>& scenario) {
  size_t refusals = 0;
  for (size_t first = 0; first < stride() && refusals == 0; ++first) refusals = try_places_from(first, fault, scenario);
  CHECK(refusals > 0);
}

void try_each_allocation(const std::function<Vector(Caller&)>& scenario) {
  for (const Planted fault : {Planted::one_allocation, Planted::all_allocations}) try_each_place(fault, scenario);
}

Vector state_of(const lsq_problem* problem) {
  Vector state;
  int64_t length = 0, live = 0, rows = 0, columns = 0;
  for (int32_t set = 0; lsq_problem_get_variable_count(problem, set, &length, &live) == LSQ_OK; ++set) {
    state.resize(state.size() + 9 * length + 1, static_cast<double>(live));
    check(lsq_problem_get_values(problem, set, 0, length, &state.back() - 9 * length));
  }
  for (int32_t set = 0; lsq_problem_get_factor_count(problem, set, &length, &live) == LSQ_OK; ++set)
    state.insert(state.end(), {static_cast<double>(length), static_cast<double>(live)});
  check(lsq_problem_get_jacobian_size(problem, &rows, &columns, nullptr));
  Vector gradient(columns + 1);
  const bool complete = lsq_problem_evaluate_cost(problem, &gradient.back()) == LSQ_OK;
  if (complete) check(lsq_problem_evaluate_gradient(problem, columns, gradient.data()));
  state.insert(state.end(), gradient.begin(), gradient.end());
  return state;
}

// Poses in a ring, which see landmarks. Callbacks serve as a model, as a function in a formula, and as a manifold.
class Survey {
 public:
  enum Set : int32_t { kPoses, kLandmarks, kGains };

  explicit Survey(int32_t landmarks) {
    Random random(1);
    poses_ = normals(random, size_t{3} * kRing, 0.1);
    landmarks_ = normals(random, 2 * static_cast<size_t>(landmarks));
    for (int32_t i = 0; i < kRing; ++i) ring_.insert(ring_.end(), {i, (i + 1) % kRing});
    for (int32_t i = 0; i < 3 * landmarks; ++i) {
      sightings_.insert(sightings_.end(), {(i / 3 + i % 3) % kRing, i / 3});
      for (int axis = 0; axis < 2; ++axis) seen_.push_back(landmarks_[i / 3 * 2 + axis] + 0.05 * random.normal());
    }
  }

  Owned<lsq_problem> assemble(Caller& call) const {
    auto owned = call.make<lsq_problem>(lsq_problem_new);
    lsq_problem* problem = owned.get();
    call.state = [problem] { return state_of(problem); };
    const char* circle = "vector(2)";
    const auto pull = call.make<lsq_model>(lsq_model_from_callback, 1, &circle, 0, 2, 0U, pull_to_corner, &call);
    const std::array<lsq_variables, 4> sets = {kPoses, kPoses, kLandmarks, kGains};
    call(lsq_problem_add_variables, problem, "se2", kRing, poses_.data(), nullptr);
    call(lsq_problem_add_variables, problem, "vector(2)", landmark_count(), landmarks_.data(), nullptr);
    call(lsq_problem_add_variables, problem, "vector(2)", 1, std::array{0.6, 0.8}.data(), nullptr);
    call(lsq_problem_set_manifold, problem, kGains, 1, turn, nullptr, &call);
    call(lsq_problem_add_factors, problem, between_.get(), 2, &sets[0], kRing, ring_.data(), kStill.data(), nullptr);
    call(lsq_problem_add_factors, problem, sight_.get(), 2, &sets[1], 3 * landmark_count(), sightings_.data(),
         seen_.data(), nullptr);
    call(lsq_problem_add_factors, problem, pull.get(), 1, &sets[3], 1, ring_.data(), nullptr, nullptr);
    call(lsq_problem_set_function, problem, 1, "lens", 0U, lens, &call);
    call(lsq_problem_set_shared, problem, 1, "zoom", 1, std::array{1.01}.data());
    call(lsq_problem_set_constant, problem, kPoses, 2, 1, 1);
    call(lsq_problem_set_weights, problem, 1, 1, 1, std::array{2.0}.data());
    call(lsq_problem_set_information, problem, 1, 0, 1, std::array{2.0, 1.0, 1.0, 3.0}.data());
    call(lsq_problem_set_enabled, problem, 0, 3, 1, 0);
    call(lsq_problem_set_loss_model, problem, 1, loss_.get(), 1.0);
    call(lsq_problem_set_bounds, problem, kLandmarks, 1, 1, nullptr, &landmarks_[2]);
    return owned;
  }

  // The same without faults, until it is done.
  Owned<lsq_problem> assembled(Caller& call) const {
    call.spare(true);
    auto problem = assemble(call);
    call.spare(false);
    return problem;
  }

  void slide(Caller& call, lsq_problem* problem, const lsq_options* options) const {
    const std::array<lsq_variables, 2> sets = {kPoses, kLandmarks};
    int32_t added = 0;
    for (const int32_t oldest : {0, 1}) {
      call(lsq_problem_marginalize, problem, options, 2, sets.data(), std::array{oldest, oldest}.data());
      call(lsq_problem_append_variables, problem, kPoses, 1, poses_.data(), &added);
      call(lsq_problem_append_factors, problem, 0, 1, std::array{2, added}.data(), kStill.data(), nullptr);
      call(lsq_problem_solve, problem, options, nullptr);
    }
    call(lsq_problem_remove_factors, problem, 0, 1, std::array{2}.data());
    call(lsq_problem_set_prior_jacobian, problem, 0, 0, nullptr, nullptr, nullptr, 0, 0, nullptr, nullptr);
    call(lsq_problem_remove_variables, problem, 1, &sets[1], std::array{2}.data());
    call(lsq_problem_set_prior_hessian, problem, 1, 2, &sets[1], std::array{3}.data(), kStill.data(), 2,
         std::array{2.0, 1.0, 1.0, 3.0}.data(), kStill.data());
  }

 private:
  static constexpr int32_t kRing = 5;
  static constexpr std::array<double, size_t{3} * kRing> kStill{};

  int64_t landmark_count() const { return std::ssize(landmarks_) / 2; }

  static int32_t pull_to_corner(void* user, int64_t count, const double* const* x, const double* /*data*/, double* r,
                                double* const* /*jacobians*/) {
    for (int64_t i = 0; i < 2 * count; ++i) r[i] = x[0][i] - 0.7;
    return static_cast<Caller*>(user)->finish_callback(r);
  }
  static int32_t lens(void* user, int64_t count, const double* x, double* y, double* slopes) {
    for (int64_t i = 0; i < count; ++i) y[i] = x[i] + 0.01 * x[i] * x[i];
    for (int64_t i = 0; slopes != nullptr && i < count; ++i) slopes[i] = 1 + 0.02 * x[i];
    return static_cast<Caller*>(user)->finish_callback(slopes != nullptr ? slopes : y);
  }
  static int32_t turn(void* user, int64_t count, const double* x, const double* steps, double* moved) {
    for (int64_t i = 0; i < count; ++i) {
      moved[2 * i] = std::cos(steps[i]) * x[2 * i] - std::sin(steps[i]) * x[2 * i + 1];
      moved[2 * i + 1] = std::sin(steps[i]) * x[2 * i] + std::cos(steps[i]) * x[2 * i + 1];
    }
    return static_cast<Caller*>(user)->finish_callback(moved);
  }

  Owned<lsq_model> between_ = make<lsq_model>(lsq_model_builtin, "se2_between");
  Owned<lsq_model> loss_ = parse("variable s\nresidual log1p(s)");
  Owned<lsq_model> sight_ = parse(
      "variable pose: se2\nvariable point: vector(2)\ndata seen: vector(2)\nshared zoom\nfunction lens: 1 -> 1\n"
      "local = inverse(pose) * point\nresidual zoom * [lens(local.x), local.y] - seen");
  Vector poses_, landmarks_, seen_;
  std::vector<int32_t> ring_, sightings_;
};

// A `polish` ends at the minimum, whichever way the solves have taken.
Vector solve_twice(const Survey& survey, const lsq_options* options, Caller& call,
                   const lsq_options* polish = nullptr) {
  const auto problem = survey.assembled(call);
  const auto report = call.make<lsq_report>(lsq_problem_solve, problem.get(), options);
  call(lsq_problem_set_data, problem.get(), 1, 0, 1, std::array{0.1, 0.2}.data());
  call(lsq_problem_solve, problem.get(), options, nullptr);
  const char* json = nullptr;
  call(lsq_report_get_json, report.get(), &json);
  if (polish != nullptr) check(lsq_problem_solve(problem.get(), polish, nullptr));
  return state_of(problem.get());
}

Vector evaluate_all(const Survey& survey, const lsq_options* options, Caller& call) {
  const auto problem = survey.assembled(call);
  int64_t rows = 0, columns = 0, entries = 0;
  call(lsq_problem_get_jacobian_size, problem.get(), &rows, &columns, &entries);
  Vector results(1 + 45 + 6 + columns + rows + entries);
  std::vector<int64_t> starts(rows + 1), indices(entries);
  call.state = [&] { return results; };
  call(lsq_problem_evaluate_cost, problem.get(), &results[0]);
  const auto covariance = call.make<lsq_covariance>(lsq_covariance_new, problem.get(), options);
  call(lsq_covariance_get_marginals, covariance.get(), Survey::kPoses, 0, 5, &results[1]);
  call(lsq_covariance_get_block, covariance.get(), Survey::kPoses, 0, Survey::kLandmarks, 2, &results[46]);
  call(lsq_problem_evaluate_gradient, problem.get(), columns, &results[52]);
  call(lsq_problem_evaluate_residuals, problem.get(), rows, &results[52 + columns]);
  call(lsq_problem_evaluate_jacobian, problem.get(), rows, entries, starts.data(), indices.data(),
       &results[52 + columns + rows]);
  call(lsq_problem_check_derivatives, problem.get(), 1e-5);
  return results;
}

Vector run_window(const Survey& survey, const lsq_options* options, Caller& call) {
  const auto problem = survey.assembled(call);
  survey.slide(call, problem.get(), options);
  return state_of(problem.get());
}

}  // namespace

TEST_CASE("each allocation may fail while models are made and a problem is assembled") {
  try_each_allocation([](Caller& call) {
    const auto options = call.make<lsq_options>(lsq_options_new);
    call(lsq_options_set_text, options.get(), "preconditioner", "block-jacobi");
    const auto model = call.make<lsq_model>(lsq_model_parse, "variable a: so2\ndata b\nresidual sin(a.angle) - b");
    const char* source = nullptr;
    call(lsq_model_generate, model.get(), "c", &source);
    call.make<lsq_model>(lsq_model_builtin, "prior(scalar)");
    return Vector(source, source + std::strlen(source));
  });
  const Survey survey(5);
  try_each_allocation([&](Caller& call) { return state_of(survey.assemble(call).get()); });
}

TEST_CASE("each allocation may fail in a solve, by every plan") {
  const Survey survey(5);
  std::vector<Settings> plans = every_plan();
  for (size_t plan = 0; plan < plans.size(); ++plan) {
    plans[plan].insert({{"max_iterations", "2"}, {"precision", std::array{"f64", "f32", "mixed"}[plan % 3]}});
    const auto options = make_options(plans[plan]);
    CAPTURE(plan);
    try_each_place(plan % 2 == 0 ? Planted::one_allocation : Planted::all_allocations,
                   [&](Caller& call) { return solve_twice(survey, options.get(), call); });
  }
}

TEST_CASE("each allocation may fail in a solve on several threads", "[long]") {
  const Survey survey(1400);
  const auto options = make_options({{"max_iterations", "1"}});
  try_each_place(Planted::one_allocation, [&](Caller& call) { return solve_twice(survey, options.get(), call); });
}

TEST_CASE("each allocation may fail in an evaluation and a covariance") {
  const Survey survey(5);
  for (const char* solver : {"qr", "cholesky"}) {
    const auto options = make_options({{"solver", solver}});
    try_each_allocation([&](Caller& call) { return evaluate_all(survey, options.get(), call); });
  }
}

TEST_CASE("each allocation may fail in a window") {
  const Survey survey(5);
  for (const char* prior : {"square-root", "hessian"}) {
    const auto options = make_options({{"max_iterations", "2"}, {"prior", prior}});
    try_each_allocation([&](Caller& call) { return run_window(survey, options.get(), call); });
  }
}

TEST_CASE("each allocation may fail in products and factorizations") {
  constexpr int64_t kSize = 12;
  std::vector<int64_t> rows, columns;
  Vector values;
  for (int64_t i = 0; i < kSize; ++i) {
    rows.insert(rows.end(), {i, i, i});
    columns.insert(columns.end(), {i, (i + 1) % kSize, (i + 5) % kSize});
    values.insert(values.end(), {4, 1, -0.5});
  }
  for (const Settings& settings : std::vector<Settings>{{{"factorization", "dense"}},
                                                        {{"factorization", "simplicial"}},
                                                        {{"factorization", "supernodal"}, {"precision", "f32"}},
                                                        {{"solver", "cg"}},
                                                        {{"solver", "qr"}},
                                                        {{"solver", "qr"}, {"ordering", "amd"}},
                                                        {{"solver", "qr"}, {"factorization", "dense"}}}) {
    const auto options = make_options(settings);
    CAPTURE(settings.begin()->second);
    try_each_allocation([&](Caller& call) {
      const auto a = call.make<lsq_matrix>(lsq_matrix_from_triplets, kSize, kSize, 3 * kSize, rows.data(),
                                           columns.data(), values.data());
      const auto transpose = call.make<lsq_matrix>(lsq_matrix_transpose, a.get());
      const auto normal = call.make<lsq_matrix>(lsq_matrix_multiply, transpose.get(), a.get());
      const auto factor = call.make<lsq_factorization>(lsq_factorization_new, normal.get(), nullptr, options.get());
      Vector x(kSize), other = values;
      call.state = [&] {
        Vector solution(kSize);
        check(lsq_factorization_solve(factor.get(), 1, values.data(), solution.data()));
        return solution;
      };
      other[0] = 7;
      call(lsq_matrix_set_values, a.get(), 3 * kSize, other.data());
      const auto turned = call.make<lsq_matrix>(lsq_matrix_transpose, a.get());
      const auto changed = call.make<lsq_matrix>(lsq_matrix_multiply, turned.get(), a.get());
      call(lsq_factorization_refactor, factor.get(), changed.get());
      call(lsq_factorization_solve, factor.get(), 1, values.data(), x.data());
      return x;
    });
  }
}

TEST_CASE("each allocation may fail within METIS") {
  const Survey survey(5);
  const auto options = make_options(
      {{"ordering", "metis"}, {"eliminate", "none"}, {"factorization", "simplicial"}, {"max_iterations", "1"}});
  try_each_allocation([&](Caller& call) { return solve_twice(survey, options.get(), call); });
}

TEST_CASE("each callback may fail, or give a NaN") {
  const Survey survey(5);
  const auto polish = make_options({{"cost_tolerance", "0"}, {"solver", "cholesky"}});
  for (const Planted fault : {Planted::callback_fails, Planted::callback_gives_nan}) {
    for (Settings settings : std::vector<Settings>{{{"solver", "qr"}, {"factorization", "dense"}},
                                                   {{"eliminate", "none"}, {"solver", "cholesky"}},
                                                   {{"eliminate", "none"}, {"solver", "qr"}, {"method", "more"}},
                                                   {{"eliminate", "schur"}, {"precision", "mixed"}},
                                                   {{"eliminate", "schur"}, {"solver", "cg"}, {"system", "implicit"}},
                                                   {{"eliminate", "nullspace"}, {"solver", "qr"}}}) {
      CAPTURE(settings.begin()->second, settings.rbegin()->second);
      settings["max_iterations"] = "3";
      const auto options = make_options(settings);
      try_each_place(fault, [&](Caller& call) { return solve_twice(survey, options.get(), call, polish.get()); });
    }
    const auto options = make_options({{"max_iterations", fault == Planted::callback_fails ? "2" : "0"}});
    try_each_place(fault, [&](Caller& call) { return run_window(survey, options.get(), call); });
    try_each_place(fault, [&](Caller& call) { return evaluate_all(survey, options.get(), call); });
  }
}

}  // namespace lsq::testing
