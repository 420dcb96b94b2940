#include "base/platform/process.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <bit>
#include <cerrno>
#include <cstdlib>
#include <string_view>

#ifdef __GLIBC__
#include <gnu/lib-names.h>
#include <malloc.h>
#endif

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

#ifdef __GLIBC__

namespace {

// A dlclose within another one, as in this library's destructors, leaves its work to the next dlclose in its namespace.
// A process has room for few namespaces, so each that starts with a C library gets that call. One in use is unharmed.
void collect_closed_runtimes() noexcept {
#if __GLIBC_PREREQ(2, 35)  // which lists them
  link_map* program = _r_debug.r_map;
  if (program == nullptr || program->l_ld == nullptr) return;
  const r_debug_extended* space = nullptr;
  for (const ElfW(Dyn)* entry = program->l_ld; entry->d_tag != DT_NULL; ++entry) {
    if (entry->d_tag == DT_DEBUG) space = std::bit_cast<const r_debug_extended*>(entry->d_un.d_ptr);
  }
  if (space == nullptr || space->base.r_version < 2) return;
  for (space = space->r_next; space != nullptr; space = space->r_next) {
    link_map* first = space->base.r_map;
    if (first == nullptr || !std::string_view(first->l_name).ends_with(LIBC_SO)) continue;
    Lmid_t id = 0;
    if (dlinfo(first, RTLD_DI_LMID, &id) != 0) continue;
    if (void* runtime = dlmopen(id, LIBC_SO, RTLD_NOW | RTLD_NOLOAD)) dlclose(runtime);
  }
#endif
}

}  // namespace

// A namespace of the dynamic linker.
void* open_private_runtime(const char** variables) noexcept {
  collect_closed_runtimes();
  void* runtime = dlmopen(LM_ID_NEWLM, LIBC_SO, RTLD_NOW | RTLD_LOCAL);
  if (runtime == nullptr) return nullptr;
  *static_cast<const char***>(dlsym(runtime, "environ")) = variables;

  // Its allocator never learns that a thread has ended, so all threads get one arena. That takes its first megabyte
  // now, for the small requests of libraries that do not check them.
  constexpr int kLargestFromArena = 1 << 20;
  const auto set_option = reinterpret_cast<decltype(&mallopt)>(dlsym(runtime, "mallopt"));
  const auto allocate = reinterpret_cast<decltype(&malloc)>(dlsym(runtime, "malloc"));
  set_option(M_ARENA_MAX, 1);
  set_option(M_MMAP_THRESHOLD, kLargestFromArena);
  if (allocate(1) != nullptr) return runtime;
  dlclose(runtime);
  return nullptr;
}

void* open_library_beside(void* runtime, const char* path) noexcept {
  Lmid_t name_space = 0;
  if (dlinfo(runtime, RTLD_DI_LMID, &name_space) != 0) return nullptr;
  return dlmopen(name_space, path, RTLD_NOW | RTLD_LOCAL);
}

#else  // other C libraries have no namespaces

void* open_private_runtime(const char** /*variables*/) noexcept { return nullptr; }
void* open_library_beside(void* /*runtime*/, const char* /*path*/) noexcept { return nullptr; }

#endif

void* find_symbol(void* library, const char* name) noexcept { return dlsym(library, name); }

const char* last_library_error() noexcept { return dlerror(); }

const char* opencl_library_name() noexcept { return "libOpenCL.so.1"; }

const char* openblas_library_name() noexcept { return "libopenblas.so.0"; }

const char* lapacke_library_name() noexcept { return "liblapacke.so.3"; }

}  // namespace lsq::platform
