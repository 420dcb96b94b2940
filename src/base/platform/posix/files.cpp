#include "base/platform/files.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>

namespace lsq::platform {
namespace {

constexpr mode_t kNewFileMode = 0666;  // less the umask

// The only way to reach a file without a name, short of privileges.
constexpr const char* kDescriptorFolder = "/proc/self/fd/";

std::error_code errno_unless(bool succeeded) {
  return succeeded ? std::error_code() : std::error_code(errno, std::generic_category());
}

int descriptor(intptr_t handle) { return static_cast<int>(handle); }

}  // namespace

std::error_code make_private_folder(const std::string& path) {
  return errno_unless(mkdir(path.c_str(), S_IRWXU) == 0 || errno == EEXIST);
}

bool is_private_folder(const std::string& path) noexcept {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) return false;
  return S_ISDIR(status.st_mode) && status.st_uid == geteuid() && (status.st_mode & (S_IWGRP | S_IWOTH)) == 0;
}

std::error_code make_unique_folder(std::string& path) { return errno_unless(mkdtemp(path.data()) != nullptr); }

std::error_code check_write_access(const std::string& path) { return errno_unless(access(path.c_str(), W_OK) == 0); }

void sync_folder(const std::string& path) noexcept {
  const int folder = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (folder < 0) return;
  fsync(folder);
  close(folder);
}

std::FILE* open_stream(const std::string& path, Access access) noexcept {
  return std::fopen(path.c_str(), access == Access::read ? "rbe" : "wbe");
}

WritableFile::~WritableFile() {
  if (handle_ != kClosed) close(descriptor(handle_));
}

std::error_code WritableFile::open_standard_output() {
  handle_ = dup(STDOUT_FILENO);
  return errno_unless(handle_ != kClosed);
}

std::error_code WritableFile::open_existing(const std::string& path) {
  handle_ = open(path.c_str(), O_WRONLY | O_CLOEXEC);
  return errno_unless(handle_ != kClosed);
}

std::error_code WritableFile::create(const std::string& path) {
  handle_ = open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, kNewFileMode);
  return errno_unless(handle_ != kClosed);
}

bool WritableFile::create_unnamed(const std::string& folder) {
  if (access(kDescriptorFolder, X_OK) != 0) return false;
  handle_ = open(folder.c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, kNewFileMode);
  return handle_ != kClosed;
}

std::error_code WritableFile::link(const std::string& path) const {
  const std::string unnamed = kDescriptorFolder + std::to_string(handle_);
  return errno_unless(linkat(AT_FDCWD, unnamed.c_str(), AT_FDCWD, path.c_str(), AT_SYMLINK_FOLLOW) == 0);
}

void WritableFile::set_permissions(std::filesystem::perms permissions) const noexcept {
  fchmod(descriptor(handle_), static_cast<mode_t>(permissions));
}

std::error_code WritableFile::write_all(std::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t written = write(descriptor(handle_), bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) return {errno, std::generic_category()};
    if (written > 0) bytes.remove_prefix(static_cast<size_t>(written));
  }
  return {};
}

std::error_code WritableFile::sync() const { return errno_unless(fsync(descriptor(handle_)) == 0); }

}  // namespace lsq::platform
