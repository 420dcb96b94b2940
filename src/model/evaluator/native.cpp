#include "model/evaluator/native.hpp"

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <vector>

#include "base/error.hpp"
#include "base/platform/files.hpp"
#include "base/platform/process.hpp"

namespace lsq::formula {
namespace {

namespace fs = std::filesystem;
using platform::environment;

template <class... Args>
[[noreturn]] void refuse(fmt::format_string<Args...> message, Args&&... args) {
  fail(Fault::unsupported, "evaluator=native: {}", fmt::format(message, std::forward<Args>(args)...));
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
  std::error_code error = platform::make_private_folder(folder.string());
  if (!error) static_cast<void>(fs::status(folder, error));  // a dangling link, for one
  if (error) refuse("cannot make the cache {}: {}", folder.string(), error.message());
  if (!platform::is_private_folder(folder.string())) {
    refuse("the cache {} must be a folder that this user owns and nobody else can write to", folder.string());
  }
  return fs::canonical(folder);
}

using File = std::unique_ptr<std::FILE, int (*)(std::FILE*)>;

std::string contents_of(const fs::path& path) {
  std::string text;
  const File file(platform::open_stream(path.string(), platform::Access::read), std::fclose);
  for (char chunk[4096]; file && std::feof(file.get()) == 0 && std::ferror(file.get()) == 0;) {
    text.append(chunk, std::fread(chunk, 1, sizeof chunk, file.get()));
  }
  return text;
}

// No shell is involved, and the arguments are fixed words and paths within the cache.
void run_compiler(const fs::path& folder) {
  const std::string compiler = environment("LSQKIT_CC").empty() ? "cc" : environment("LSQKIT_CC");
  const std::string source = (folder / "model.c").string();
  const std::string library = (folder / "model.so").string();
  const fs::path log = folder / "log";
  const platform::ProgramResult result =
      platform::run_program({compiler, "-O2", "-ftree-vectorize", "-fno-math-errno", "-ffp-contract=fast", "-fPIC",
                             "-shared", "-o", library, source, "-lm"},
                            log.string());
  if (result.start_error) {
    refuse("cannot run the C compiler '{}': {}; install one, name one in LSQKIT_CC, or use evaluator=interpreter",
           compiler, result.start_error.message());
  }
  if (!result.succeeded || !fs::exists(library))
    refuse("the C compiler '{}' failed: {}", compiler, contents_of(log).substr(0, 600));
}

// Builds beside `entry` and renames, so that an entry is whole even with several processes at work.
void build_entry(const std::string& source, const fs::path& entry) {
  std::string name = entry.string() + "-XXXXXX";
  const std::error_code error = platform::make_unique_folder(name);
  if (error) refuse("cannot write to the cache {}: {}", entry.parent_path().string(), error.message());
  const std::shared_ptr<void> cleanup(nullptr, [&](void*) {
    std::error_code ignored;
    fs::remove_all(name, ignored);
  });
  const File file(platform::open_stream(name + "/model.c", platform::Access::write), std::fclose);
  if (!file || std::fputs(source.c_str(), file.get()) < 0 || std::fflush(file.get()) != 0) {
    refuse("cannot write to the cache {}: {}", entry.parent_path().string(), std::strerror(errno));
  }
  run_compiler(name);
  std::error_code taken;  // by another process, whose entry is as good
  fs::rename(name, entry, taken);
}

// An entry keeps its source, so one that merely has the same hash is never loaded.
void* open_entry(const std::string& source, const fs::path& entry) {
  if (contents_of(entry / "model.c") != source) return nullptr;
  return platform::open_library((entry / "model.so").string().c_str());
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
    const char* reason = platform::last_library_error();
    refuse("cannot load the code in {}: {}", entry.string(), reason != nullptr ? reason : "it has changed");
  }
  NativeCode code{{handle, platform::close_library}, platform::find_symbol(handle, symbol)};
  if (code.symbol == nullptr) refuse("{} lacks its functions; delete it", entry.string());
  return code;
}

}  // namespace lsq::formula
