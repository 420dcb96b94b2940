// The library as a guest in someone else's process.
#include <cblas.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cfenv>
#include <clocale>
#include <csignal>
#include <thread>

#include "apps/bundle_adjustment.hpp"
#include "apps/street_scene.hpp"
#include "support/curved_problem.hpp"
#include "support/files.hpp"
#include "support/formulas.hpp"
#include "support/plans.hpp"

namespace lsq::testing {
namespace {

constexpr SceneSettings kShortStreet{.cameras = 12, .pixel_noise = 0.5, .camera_noise = 0.05};  // enough for threads

Vector solved_street(Settings settings = {}) {
  BalScene scene = generate_street(kShortStreet).start;
  settings["max_iterations"] = "2";
  adjust_bundle(scene, {}, {options_of(settings)});
  return scene.cameras;
}

const Settings kByMetis = {{"ordering", "metis"}, {"factorization", "supernodal"}};

// All the text that the library and the formats read and write.
std::string texts_with_numbers(const Folder& folder) {
  const auto model = parse("variable x\nshared k = 1.5\nresidual k * x - 1234.25, 0.125 * x");
  const TestProblem problem = one_set(model.get(), {{0.5}});
  const auto report = problem.solve({{"initial_damping", "0.25"}, {"max_iterations", "1"}});
  const std::string json = get<const char*>(lsq_report_get_json, report.get());
  write_bal(read_bal(folder.write("in", "1 1 1\n0 0 1.5 -2000.25\n0 0 0 0 0 -4.5 1000 0 0\n1 2 0.5\n")),
            folder.path("out"));
  return json.substr(json.find("\"initial_cost"), 40) + text(report.get(), "explanation") + folder.read("out") +
         get<const char*>(lsq_model_generate, model.get(), "c") +
         refusal(lsq_problem_set_loss(problem.get(), 0, "huber", -1234.5)) + fmt::format("{}", problem.values()[0]);
}

}  // namespace

TEST_CASE("many threads, each on its own problem, give the serial results") {
  const std::vector<Settings> plans = every_plan();
  const auto work = [&](size_t job) {
    CurvedProblem curved(job);
    Settings settings = plans[job % kPlansWithoutElimination];
    if (job % 2 == 0) settings["ordering"] = "metis";
    curved.restart(true);
    curved.problem().solve(settings);
    Vector results = curved.problem().values();
    for (const double value : solved_street(job % 2 == 0 ? kByMetis : Settings())) results.push_back(value);
    return results;
  };
  std::vector<Vector> results(12);
  std::vector<std::thread> threads;
  threads.reserve(results.size());
  for (size_t job = 0; job < results.size(); ++job) threads.emplace_back([&, job] { results[job] = work(job); });
  for (std::thread& thread : threads) thread.join();
  for (size_t job = 0; job < results.size(); ++job) CHECK(results[job] == work(job));
}

TEST_CASE("a child of fork solves on threads of its own, with its parent's problem too") {
  const BalScene scene = generate_street(kShortStreet).start;
  const lsqkit::Problem problem = bundle_problem(scene, {}).problem;
  const auto options = make_options({{"max_iterations", "1"}});
  const auto step = [&] { return make<lsq_report>(lsq_problem_solve, problem.handle(), options.get()); };
  const auto thread_count = [] { return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {}); };
  const bool threaded = number(step().get(), "threads") > 1;
  int ends[2];
  REQUIRE(pipe(ends) == 0);
  const pid_t child = fork();
  const double cost = number(step().get(), "final_cost");
  if (child == 0) _exit(write(ends[1], &cost, sizeof cost) == sizeof cost && (thread_count() > 1) == threaded ? 0 : 1);
  int status = -1;
  waitpid(child, &status, 0);
  REQUIRE(status == 0);
  double childs_cost = 0;
  CHECK(read(ends[0], &childs_cost, sizeof childs_cost) == sizeof childs_cost);
  CHECK(childs_cost == cost);
  for (const int end : ends) close(end);
}

TEST_CASE("the library is loaded and unloaded many times, and leaves no thread behind") {
  Folder().succeed("reload '" LSQKIT_BINARY_DIR "/lib/liblsqkit.so'");
}

TEST_CASE("a host with a decimal-comma locale gets the same bytes, and keeps its locale") {
  const Folder folder;
  const std::string plain = texts_with_numbers(folder);
  folder.succeed("localedef -i de_DE -f ISO-8859-1 ./comma");
  setenv("LOCPATH", folder.path("").c_str(), 1);
  const std::locale before = std::locale::global(std::locale("comma"));
  const std::string german = texts_with_numbers(folder);
  const std::string mark = std::localeconv()->decimal_point;
  std::locale::global(before);
  unsetenv("LOCPATH");
  CHECK(mark == ",");
  CHECK(german == plain);
}

TEST_CASE("the host's floating-point mode changes no result, and stays") {
  const auto model = parse("variable x\nresidual log(x) + 7");  // whose first trial is a NaN
  const TestProblem plain = one_set(model.get(), {{1}}), strict = one_set(model.get(), {{1}});
  plain.solve();
  const BalScene scene = generate_street(kShortStreet).start;
  const std::array streets = {bundle_problem(scene, {}).problem, bundle_problem(scene, {}).problem};
  const auto options = make_options({{"max_iterations", "2"}});

  fesetround(FE_UPWARD);
  feclearexcept(FE_ALL_EXCEPT);
  feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
  const std::pair set(fegetround(), fegetexcept());
  const std::array statuses = {lsq_problem_solve(strict.get(), nullptr, nullptr),
                               lsq_problem_solve(streets[0].handle(), options.get(), nullptr)};
  const std::pair kept(fegetround(), fegetexcept());
  fesetmode(FE_DFL_MODE);

  CHECK(statuses == std::array<lsq_status, 2>{LSQ_OK, LSQ_OK});
  CHECK(kept == set);
  CHECK(strict.values() == plain.values());
  check(lsq_problem_solve(streets[1].handle(), options.get(), nullptr));
  CHECK(get<double>(lsq_problem_evaluate_cost, streets[0].handle()) ==
        get<double>(lsq_problem_evaluate_cost, streets[1].handle()));
}

TEST_CASE("the host's signal handlers, signal mask and BLAS threads stay as they were") {
  const auto signals = [] {
    std::vector<std::tuple<void*, int, int>> all;
    sigset_t mask;
    pthread_sigmask(SIG_SETMASK, nullptr, &mask);
    for (int signal = 1; signal < 32; ++signal) {
      struct sigaction action {};
      sigaction(signal, nullptr, &action);
      all.emplace_back(reinterpret_cast<void*>(action.sa_sigaction), action.sa_flags, sigismember(&mask, signal));
    }
    return all;
  };
  struct sigaction action {
  }, previous{};
  action.sa_sigaction = [](int, siginfo_t*, void*) {};
  action.sa_flags = SA_SIGINFO;
  sigaction(SIGTERM, &action, &previous);
  const auto before = signals();
  openblas_set_num_threads(3);
  solved_street(kByMetis);
  CurvedProblem(1).problem().solve({{"solver", "qr"}, {"factorization", "dense"}});
  const auto report = CurvedProblem(1).problem().solve({{"factorization", "dense"}, {"dense", "lapack"}});
  CHECK(text(report.get(), "dense") == "lapack");
  CHECK(signals() == before);
  CHECK(openblas_get_num_threads() == 3);
  sigaction(SIGTERM, &previous, nullptr);
}

TEST_CASE("a signal that the host holds back for itself goes to none of the library's threads") {
  const pid_t child = fork();  // which has none of the threads that other libraries have started
  if (child == 0) {
    solved_street();
    sigset_t wanted;
    sigemptyset(&wanted);
    sigaddset(&wanted, SIGUSR1);
    pthread_sigmask(SIG_BLOCK, &wanted, nullptr);
    kill(getpid(), SIGUSR1);
    solved_street();
    _exit(sigwaitinfo(&wanted, nullptr) == SIGUSR1 ? 0 : 1);
  }
  int status = -1;
  waitpid(child, &status, 0);
  CHECK(status == 0);
}

}  // namespace lsq::testing
