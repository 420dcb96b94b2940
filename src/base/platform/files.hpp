// What <filesystem> and <cstdio> lack: ownership, files without a name, and writes that reach the disk.
#pragma once

#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <string>
#include <string_view>
#include <system_error>

namespace lsq::platform {

// Makes a folder that only this user can enter. It is no error if something of that name exists.
std::error_code make_private_folder(const std::string& path);

// Whether it is a folder that this user owns and nobody else can write to.
bool is_private_folder(const std::string& path) noexcept;

// Makes a private folder with a new name, by replacing the XXXXXX at the end of `path`.
std::error_code make_unique_folder(std::string& path);

// Why this user may not write to an existing file, or no error.
std::error_code check_write_access(const std::string& path);

// Makes the names in a folder outlast a power cut, where the system can.
void sync_folder(const std::string& path) noexcept;

// std::fopen in binary mode, for a stream that the programs which this process starts do not inherit.
enum class Access { read, write };
std::FILE* open_stream(const std::string& path, Access access) noexcept;

// A file that is open for writing, without a buffer. It starts closed, and one of the first four calls opens it.
class WritableFile {
 public:
  WritableFile() = default;
  ~WritableFile();
  WritableFile(const WritableFile&) = delete;
  WritableFile& operator=(const WritableFile&) = delete;

  std::error_code open_standard_output();
  std::error_code open_existing(const std::string& path);

  // Gives std::errc::file_exists if the name is taken.
  std::error_code create(const std::string& path);

  // A file that vanishes with the process, unless link() names it. False where the system has no such files.
  bool create_unnamed(const std::string& folder);

  // Gives std::errc::file_exists if the name is taken.
  std::error_code link(const std::string& path) const;

  // Does nothing where the file system keeps none.
  void set_permissions(std::filesystem::perms permissions) const noexcept;

  std::error_code write_all(std::string_view bytes) const;

  // Returns once the contents are on the disk.
  std::error_code sync() const;

 private:
  static constexpr intptr_t kClosed = -1;

  intptr_t handle_ = kClosed;
};

}  // namespace lsq::platform
