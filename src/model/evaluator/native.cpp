#include "model/evaluator/native.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <vector>

#include "base/error.hpp"

namespace lsq::formula {
namespace {

namespace fs = std::filesystem;

template <class... Args>
[[noreturn]] void refuse(fmt::format_string<Args...> message, Args&&... args) {
  fail(Fault::unsupported, "evaluator=native: {}", fmt::format(message, std::forward<Args>(args)...));
}

std::string environment(const char* name) {
  const char* value = secure_getenv(name);
  return value == nullptr ? "" : value;
}

// What is loaded from here runs in this process, so nobody else may be able to write to it.
fs::path cache_folder() {
  fs::path folder = environment("LSQKIT_CACHE");
  if (folder.empty() && !environment("XDG_CACHE_HOME").empty())
    folder = fs::path(environment("XDG_CACHE_HOME")) / "lsqkit";
  if (folder.empty() && !environment("HOME").empty()) folder = fs::path(environment("HOME")) / ".cache" / "lsqkit";
  if (folder.empty()) refuse("there is no home folder for the cache; set LSQKIT_CACHE");
  folder = fs::absolute(folder / "").parent_path();
  std::error_code ignored;
  fs::create_directories(folder.parent_path(), ignored);
  struct stat status {};
  if ((mkdir(folder.c_str(), 0700) != 0 && errno != EEXIST) || stat(folder.c_str(), &status) != 0) {
    refuse("cannot make the cache {}: {}", folder.string(), std::strerror(errno));
  }
  if (!S_ISDIR(status.st_mode) || status.st_uid != geteuid() || (status.st_mode & (S_IWGRP | S_IWOTH)) != 0) {
    refuse("the cache {} must be a folder that this user owns and nobody else can write to", folder.string());
  }
  return fs::canonical(folder);
}

using File = std::unique_ptr<std::FILE, int (*)(std::FILE*)>;

std::string contents_of(const fs::path& path) {
  std::string text;
  const File file(std::fopen(path.c_str(), "rbe"), std::fclose);
  for (char chunk[4096]; file && std::feof(file.get()) == 0 && std::ferror(file.get()) == 0;) {
    text.append(chunk, std::fread(chunk, 1, sizeof chunk, file.get()));
  }
  return text;
}

// No shell is involved, and the arguments are fixed words and paths within the cache.
void run_compiler(const fs::path& folder) {
  const std::string compiler = environment("LSQKIT_CC").empty() ? "cc" : environment("LSQKIT_CC");
  std::vector<std::string> words = {compiler,
                                    "-O2",
                                    "-ftree-vectorize",
                                    "-fno-math-errno",
                                    "-ffp-contract=fast",
                                    "-fPIC",
                                    "-shared",
                                    "-o",
                                    folder / "model.so",
                                    folder / "model.c",
                                    "-lm"};
  std::vector<char*> arguments(words.size() + 1);
  for (size_t i = 0; i < words.size(); ++i) arguments[i] = words[i].data();
  const fs::path log = folder / "log";
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, log.c_str(), O_WRONLY | O_CREAT, 0600);
  posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
  pid_t child = 0;
  const int error = posix_spawnp(&child, compiler.c_str(), &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) {
    refuse("cannot run the C compiler '{}': {}; install one, name one in LSQKIT_CC, or use evaluator=interpreter",
           compiler, std::strerror(error));
  }
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
  if (status != 0 || !fs::exists(folder / "model.so"))
    refuse("the C compiler '{}' failed: {}", compiler, contents_of(log).substr(0, 600));
}

// Builds beside `entry` and renames, so that an entry is whole even with several processes at work.
void build_entry(const std::string& source, const fs::path& entry) {
  std::string name = entry.string() + "-XXXXXX";
  if (mkdtemp(name.data()) == nullptr)
    refuse("cannot write to the cache {}: {}", entry.parent_path().string(), std::strerror(errno));
  const std::shared_ptr<void> cleanup(nullptr, [&](void*) {
    std::error_code ignored;
    fs::remove_all(name, ignored);
  });
  const File file(std::fopen((name + "/model.c").c_str(), "wbe"), std::fclose);
  if (!file || std::fputs(source.c_str(), file.get()) < 0 || std::fflush(file.get()) != 0) {
    refuse("cannot write to the cache {}: {}", entry.parent_path().string(), std::strerror(errno));
  }
  run_compiler(name);
  std::error_code taken;  // by another process, whose entry is as good
  fs::rename(name, entry, taken);
}

// An entry keeps its source, so one that merely has the same hash is never loaded.
void* open_entry(const std::string& source, const fs::path& entry) {
  return contents_of(entry / "model.c") == source ? dlopen((entry / "model.so").c_str(), RTLD_NOW | RTLD_LOCAL)
                                                  : nullptr;
}

}  // namespace

NativeCode load_native(const std::string& source, const char* symbol) {
  const fs::path entry = cache_folder() / fmt::format("{:016x}-{}", std::hash<std::string>()(source), source.size());
  const bool cached = fs::exists(entry);
  void* handle = cached ? open_entry(source, entry) : nullptr;
  if (handle == nullptr) {
    std::error_code ignored;
    if (cached) fs::remove_all(entry, ignored);  // it is damaged
    build_entry(source, entry);
    handle = open_entry(source, entry);
  }
  if (handle == nullptr) {
    const char* reason = dlerror();
    refuse("cannot load the code in {}: {}", entry.string(), reason != nullptr ? reason : "it has changed");
  }
  NativeCode code{{handle, dlclose}, dlsym(handle, symbol)};
  if (code.symbol == nullptr) refuse("{} lacks its functions; delete it", entry.string());
  return code;
}

}  // namespace lsq::formula
