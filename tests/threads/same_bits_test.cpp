// Every threaded path, through the C API, on 3, 7 and 16 threads that really run.
#include <cstring>
#include <mutex>
#include <numeric>
#include <set>
#include <thread>

#include "support/formulas.hpp"
#include "support/testing.hpp"
#include "threads/real_threads.hpp"

namespace lsq::testing {
namespace {

constexpr int32_t kRowCameras = 100;
constexpr int32_t kRowPoints = 2400;
constexpr int32_t kMeshSide = 40;

// Cameras in a row, of which the first two are constant. Each point is seen by three that are near it, so the reduced
// system is a band. Like the next problem, it has more than kLeastThreadedResiduals.
TestProblem row_of_cameras() {
  constexpr double kFocal = 500;
  constexpr int32_t kReach = 12;  // in cameras
  Random random(1);
  Vector cameras, points, pixels;
  std::vector<int32_t> indices;
  for (int32_t camera = 0; camera < kRowCameras; ++camera) {
    cameras.insert(cameras.end(), {0, 0, 0, -1.0 * camera, std::sin(camera), 0, kFocal, 0, 0});
  }
  for (int32_t point = 0; point < kRowPoints; ++point) {
    const int32_t first = point * (kRowCameras - kReach) / kRowPoints;
    const double x = first + random.uniform(0, kReach);
    const double y = random.uniform(-8, 8);
    const double depth = random.uniform(10, 20);
    points.insert(points.end(), {x + 0.1 * random.normal(), y + 0.1 * random.normal(), -depth});
    for (const int32_t camera : {first, first + 1 + point % (kReach - 1), first + kReach}) {
      indices.insert(indices.end(), {camera, point});
      pixels.push_back(kFocal * (x - camera) / depth + random.normal());
      pixels.push_back(kFocal * (y + std::sin(camera)) / depth + random.normal());
    }
  }
  TestProblem problem;
  const lsq_variables camera_set = problem.add(9, cameras);
  const lsq_variables point_set = problem.add(3, points);
  problem.add(make<lsq_model>(lsq_model_builtin, "bal_reprojection").get(), {camera_set, point_set}, indices, pixels);
  check(lsq_problem_set_constant(problem.get(), camera_set, 0, 2, 1));
  return problem;
}

// The pairs of neighbours in a square mesh.
std::vector<int32_t> mesh_edges(int32_t side) {
  std::vector<int32_t> edges;
  for (int32_t node = 0; node < side * side; ++node) {
    if (node % side > 0) edges.insert(edges.end(), {node - 1, node});
    if (node >= side) edges.insert(edges.end(), {node - side, node});
  }
  return edges;
}

// One set, so there is nothing to eliminate. Its first variable is constant.
TestProblem mesh_of_vectors() {
  const auto model = parse("variable a, b: vector(3)\ndata d: vector(3)\nresidual a - b + 0.2 * sin(cross(a, b)) - d");
  Random random(2);
  const std::vector<int32_t> edges = mesh_edges(kMeshSide);
  TestProblem problem;
  const lsq_variables set = problem.add(3, normals(random, size_t{3} * kMeshSide * kMeshSide, 0.3));
  problem.add(model.get(), {set, set}, edges, normals(random, edges.size() / 2 * 3, 0.3));
  check(lsq_problem_set_constant(problem.get(), set, 0, 1, 1));
  return problem;
}

// A sanitizer makes each solve many times dearer, so it gets one count beside 1.
std::vector<size_t> thread_counts() {
  if (stride() > 1) return {1, 7};
  return {1, 3, 7, 16};
}

// Unlike ==, it tells 0 from -0.
bool have_same_bits(const Vector& a, const Vector& b) {
  return a.size() == b.size() && std::memcmp(a.data(), b.data(), a.size() * sizeof(double)) == 0;
}

// `compute` takes the settings with a number of threads, and returns its results.
void check_on_any_threads(Settings settings, const std::function<Vector(const Settings&)>& compute) {
  std::string plan;
  for (const auto& [name, value] : settings) plan += fmt::format("{}={} ", name, value);
  INFO(plan);
  const ExactThreads exact;
  Vector on_one;
  for (const size_t count : thread_counts()) {
    settings["threads"] = std::to_string(count);
    Vector results;
    CHECK(threads_that_ran([&] { results = compute(settings); }) == count);
    if (count == 1) on_one = results;
    INFO(count << " threads");
    CHECK(have_same_bits(results, on_one));
  }
  CHECK(std::ranges::all_of(on_one, [](double value) { return std::isfinite(value); }));
}

// The values and the cost after two steps.
Vector after_two_steps(const TestProblem& problem, Settings settings) {
  settings["max_iterations"] = "2";
  settings["max_cg_iterations"] = settings.contains("system") ? "10" : "0";
  const auto report = problem.solve(settings);
  Vector results = problem.values();
  results.push_back(number(report.get(), "final_cost"));
  return results;
}

void check_solves(TestProblem (*build)(), const Settings& plan) {
  check_on_any_threads(plan, [&](const Settings& settings) {
    const TestProblem problem = build();
    const double start = problem.cost();
    Vector results = after_two_steps(problem, settings);
    CHECK(results.back() < 0.9 * start);
    return results;
  });
}

Vector marginals_of(const TestProblem& problem, const Settings& settings, lsq_variables set, int64_t count) {
  const auto covariance = make<lsq_covariance>(lsq_covariance_new, problem.get(), make_options(settings).get());
  Vector blocks(count * 3 * 3);
  check(lsq_covariance_get_marginals(covariance.get(), set, 0, count, blocks.data()));
  return blocks;
}

// The Laplacian of a mesh with random weights, plus the identity.
Owned<lsq_matrix> mesh_laplacian(int32_t side) {
  Random random(3);
  const int64_t size = int64_t{side} * side;
  const std::vector<int32_t> edges = mesh_edges(side);
  std::vector<int64_t> rows(size);
  std::iota(rows.begin(), rows.end(), 0);
  std::vector<int64_t> columns = rows;
  Vector values(size, 1);
  for (size_t i = 0; i < edges.size(); i += 2) {
    const double weight = random.uniform(1, 2);
    values[edges[i]] += weight;
    values[edges[i + 1]] += weight;
    rows.insert(rows.end(), {edges[i], edges[i + 1]});
    columns.insert(columns.end(), {edges[i + 1], edges[i]});
    values.insert(values.end(), {-weight, -weight});
  }
  return make<lsq_matrix>(lsq_matrix_from_triplets, size, size, std::ssize(values), rows.data(), columns.data(),
                          values.data());
}

void check_linear_system(int32_t side, int64_t vectors, const Settings& plan) {
  const auto matrix = mesh_laplacian(side);
  Random random(4);
  const Vector b = normals(random, vectors * side * side);
  check_on_any_threads(plan, [&](const Settings& settings) {
    const auto factorization =
        make<lsq_factorization>(lsq_factorization_new, matrix.get(), nullptr, make_options(settings).get());
    Vector x(b.size());
    check(lsq_factorization_solve(factorization.get(), vectors, b.data(), x.data()));
    return x;
  });
}

}  // namespace

TEST_CASE("Schur elimination gives the same bits on any threads", "[threads]") {
  for (const char* kind : {"dense", "simplicial", "supernodal"}) {
    check_solves(row_of_cameras, {{"eliminate", "schur"}, {"factorization", kind}});
  }
}

TEST_CASE("nullspace elimination gives the same bits on any threads", "[threads]") {
  for (const char* solver : {"cholesky", "qr"}) {
    check_solves(row_of_cameras, {{"eliminate", "nullspace"}, {"solver", solver}});
  }
}

TEST_CASE("the Hessian without elimination gives the same bits on any threads", "[threads]") {
  for (const char* kind : {"simplicial", "supernodal"}) {
    check_solves(mesh_of_vectors, {{"eliminate", "none"}, {"factorization", kind}});
  }
  check_solves(row_of_cameras, {{"eliminate", "none"}, {"solver", "cholesky"}});
}

TEST_CASE("steps by sparse QR give the same bits on any threads", "[threads]") {
  check_solves(mesh_of_vectors, {{"eliminate", "none"}, {"solver", "qr"}});
}

TEST_CASE("conjugate gradients give the same bits on any threads", "[threads]") {
  for (const char* system : {"explicit", "implicit"}) {
    for (const char* eliminate : {"none", "schur", "nullspace"}) {
      check_solves(row_of_cameras, {{"eliminate", eliminate}, {"solver", "cg"}, {"system", system}});
    }
  }
}

TEST_CASE("single and mixed precision give the same bits on any threads", "[threads]") {
  for (const char* precision : {"f32", "mixed"}) {
    check_solves(row_of_cameras, {{"precision", precision}});
    check_solves(mesh_of_vectors, {{"precision", precision}});
  }
}

TEST_CASE("covariances have the same bits on any threads", "[threads]") {
  const TestProblem bundle = row_of_cameras();
  check_on_any_threads({}, [&](const Settings& settings) { return marginals_of(bundle, settings, 1, kRowPoints); });
  const TestProblem mesh = mesh_of_vectors();
  check_on_any_threads(
      {}, [&](const Settings& settings) { return marginals_of(mesh, settings, 0, int64_t{kMeshSide} * kMeshSide); });
}

TEST_CASE("linear systems have the same bits on any threads", "[threads]") {
  // Six vectors make two tasks of substitution, so any further thread has run in the factorization.
  check_linear_system(120, 6, {{"factorization", "simplicial"}});
  check_linear_system(120, 6, {{"factorization", "supernodal"}});
  check_linear_system(60, 1, {{"solver", "qr"}});
  // CG is shared by vectors, one for each task on a matrix of this size.
  check_linear_system(150, 16, {{"solver", "cg"}, {"cg_residual", "0.2"}});
}

TEST_CASE("dense factorizations have the same bits on any threads, with either back end", "[threads]") {
  // The right-hand sides make a tile for each thread.
  constexpr int64_t kRows = 130, kColumns = 110;
  const auto vectors = static_cast<int64_t>(384 * thread_counts().back());
  Random random(5);
  const auto matrix =
      make<lsq_matrix>(lsq_matrix_from_dense, kRows, kColumns, normals(random, kRows * kColumns).data());
  const Vector b = normals(random, vectors * kRows);
  for (const char* dense : {"builtin", "lapack"}) {
    check_on_any_threads({{"dense", dense}}, [&](const Settings& settings) {
      const auto qr =
          make<lsq_factorization>(lsq_factorization_new, matrix.get(), nullptr, make_options(settings).get());
      CHECK(get<const char*>(lsq_factorization_get_text, qr.get(), "dense") == std::string(dense));
      Vector x(vectors * kColumns);
      check(lsq_factorization_solve(qr.get(), vectors, b.data(), x.data()));
      return x;
    });
  }
}

TEST_CASE("a concurrent callback runs on as many threads as the report says", "[threads]") {
  struct Callers {
    std::mutex mutex;
    std::set<std::thread::id> ids;
  } callers;
  const lsq_model_callback difference = [](void* user, int64_t count, const double* const* variables,
                                           const double* data, double* residuals, double* const* /*jacobians*/) {
    for (int64_t i = 0; i < count; ++i) residuals[i] = variables[0][i] - data[i];
    Callers& seen = *static_cast<Callers*>(user);
    const std::lock_guard lock(seen.mutex);
    seen.ids.insert(std::this_thread::get_id());
    return 0;
  };
  const char* const types[] = {"vector(1)"};
  const auto model =
      make<lsq_model>(lsq_model_from_callback, 1, types, 1, 1, uint32_t{LSQ_CALLBACK_CONCURRENT}, difference, &callers);
  constexpr size_t kSamples = 450'000;  // enough for 16 tasks, even of factors this cheap
  Random random(5);
  const Vector samples = normals(random, kSamples);
  check_on_any_threads({{"max_iterations", "1"}}, [&](const Settings& settings) {
    TestProblem problem;
    const lsq_variables mean = problem.add(1, {1});
    problem.add(model.get(), {mean}, std::vector<int32_t>(kSamples), samples);
    callers.ids.clear();
    const auto report = problem.solve(settings);
    CHECK(number(report.get(), "threads") == std::stod(settings.at("threads")));
    CHECK(callers.ids.size() == std::stoul(settings.at("threads")));
    return problem.values();
  });
}

TEST_CASE("solves that share the pool give the bits that they give alone", "[threads]") {
  std::optional<ExactThreads> exact;
  if (GENERATE(false, true)) exact.emplace();
  const auto solved = [](size_t job, const char* threads) {
    const Settings settings = {{"threads", threads}, {"factorization", "supernodal"}, {"ordering", "metis"}};
    return after_two_steps(job % 2 == 0 ? row_of_cameras() : mesh_of_vectors(), settings);
  };
  std::array<Vector, 3> results;
  std::array<std::thread, 3> callers;
  for (size_t job = 0; job < callers.size(); ++job) {
    callers[job] = std::thread([&, job] { results[job] = solved(job, "7"); });
  }
  for (std::thread& caller : callers) caller.join();
  for (size_t job = 0; job < callers.size(); ++job) CHECK(have_same_bits(results[job], solved(job, "1")));
}

}  // namespace lsq::testing
