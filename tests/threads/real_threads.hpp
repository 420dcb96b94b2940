// More threads than the machine has cores, and a count of those that really ran.
#pragma once

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <map>
#include <string>
#include <thread>

namespace lsq::testing {

// While it lives, a number of threads is taken literally, and every thread that is woken runs a task.
class ExactThreads {
 public:
  ExactThreads() { setenv(kVariable, "1", 1); }
  ~ExactThreads() { unsetenv(kVariable); }
  ExactThreads(const ExactThreads&) = delete;
  ExactThreads& operator=(const ExactThreads&) = delete;

 private:
  static constexpr const char* kVariable = "LSQKIT_EXACT_THREADS";
};

// The fields of a thread's status in the kernel.
inline std::map<std::string, std::string> thread_status(const std::filesystem::path& task) {
  std::map<std::string, std::string> fields;
  std::ifstream file(task / "status");
  for (std::string line; std::getline(file, line);) {
    const size_t colon = line.find(":\t");
    if (colon != std::string::npos) fields[line.substr(0, colon)] = line.substr(colon + 2);
  }
  return fields;
}

// Waits until each thread of the library's pool is asleep, and gives how often it has gone to sleep so far.
inline std::map<std::filesystem::path, std::string> sleeps_of_pool() {
  std::map<std::filesystem::path, std::string> sleeps;
  for (const std::filesystem::path& task : std::filesystem::directory_iterator("/proc/self/task")) {
    std::map<std::string, std::string> status = thread_status(task);
    if (status["Name"] != "lsqkit-pool") continue;
    // The kernel counts a sleep just after the state has changed, so two readings must agree.
    std::string previous;
    while (!status["State"].starts_with('S') || status["voluntary_ctxt_switches"] != previous) {
      previous = status["voluntary_ctxt_switches"];
      std::this_thread::sleep_for(std::chrono::microseconds(200));
      status = thread_status(task);
    }
    sleeps[task] = previous;
  }
  return sleeps;
}

// Calls `work`, and counts the calling thread and those of the pool that it woke or started, as the kernel saw them.
template <class Work>
size_t threads_that_ran(const Work& work) {
  auto before = sleeps_of_pool();
  work();
  size_t count = 1;
  for (const auto& [task, sleeps] : sleeps_of_pool()) {
    if (sleeps != before[task]) ++count;
  }
  return count;
}

}  // namespace lsq::testing
