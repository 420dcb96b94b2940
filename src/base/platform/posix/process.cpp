#include "base/platform/process.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>

namespace lsq::platform {

std::string environment(const char* name) {
  const char* value = secure_getenv(name);
  return value == nullptr ? "" : value;
}

int64_t process_id() noexcept { return getpid(); }

bool standard_error_is_terminal() noexcept { return isatty(STDERR_FILENO) != 0; }

const char* null_device() noexcept { return "/dev/null"; }

ProgramResult run_program(std::vector<std::string> words, const std::string& log) {
  std::vector<char*> arguments(words.size() + 1);
  for (size_t i = 0; i < words.size(); ++i) arguments[i] = words[i].data();

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, log.c_str(), O_WRONLY | O_CREAT, 0600);
  posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
  pid_t child = 0;
  const int error = posix_spawnp(&child, words.front().c_str(), &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) return {.start_error = {error, std::generic_category()}};

  // In a host that ignores SIGCHLD the wait fails after the child has ended. That counts as success.
  int status = 0;
  while (waitpid(child, &status, 0) < 0) {
    if (errno != EINTR) break;
  }
  return {.succeeded = status == 0};
}

void* open_library(const char* path) noexcept { return dlopen(path, RTLD_NOW | RTLD_LOCAL); }

void close_library(void* library) noexcept { dlclose(library); }

void* find_symbol(void* library, const char* name) noexcept { return dlsym(library, name); }

const char* last_library_error() noexcept { return dlerror(); }

const char* opencl_library_name() noexcept { return "libOpenCL.so.1"; }

}  // namespace lsq::platform
