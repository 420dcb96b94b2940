#include "formats/output_file.hpp"

#include <bzlib.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <filesystem>
#include <utility>

#include "base/error.hpp"

namespace lsq {

class OutputFile::Packer {
 public:
  virtual ~Packer() = default;
  virtual std::string pack(std::string_view bytes, bool last) = 0;
};

namespace {

struct GzipPacking {
  using Stream = z_stream;
  static bool open(Stream& stream) {
    return deflateInit2(&stream, Z_DEFAULT_COMPRESSION, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY) == Z_OK;
  }
  static void close(Stream& stream) { deflateEnd(&stream); }
  static bool pack_to_end(Stream& stream, bool last) {
    return deflate(&stream, last ? Z_FINISH : Z_NO_FLUSH) == Z_STREAM_END;
  }
};

struct Bzip2Packing {
  using Stream = bz_stream;
  static bool open(Stream& stream) { return BZ2_bzCompressInit(&stream, 9, 0, 0) == BZ_OK; }
  static void close(Stream& stream) { BZ2_bzCompressEnd(&stream); }
  static bool pack_to_end(Stream& stream, bool last) {
    return BZ2_bzCompress(&stream, last ? BZ_FINISH : BZ_RUN) == BZ_STREAM_END;
  }
};

template <class Codec>
class PackerFor final : public OutputFile::Packer {
 public:
  PackerFor() {
    if (!Codec::open(stream_)) throw std::bad_alloc();
  }
  ~PackerFor() override { Codec::close(stream_); }

  std::string pack(std::string_view bytes, bool last) override {
    stream_.next_in = reinterpret_cast<decltype(stream_.next_in)>(const_cast<char*>(bytes.data()));
    stream_.avail_in = static_cast<unsigned>(bytes.size());
    std::string packed;
    for (bool ended = false; last ? !ended : stream_.avail_in > 0;) {
      stream_.next_out = reinterpret_cast<decltype(stream_.next_out)>(chunk_.data());
      stream_.avail_out = static_cast<unsigned>(chunk_.size());
      ended = Codec::pack_to_end(stream_, last);
      packed.append(chunk_.data(), chunk_.size() - stream_.avail_out);
    }
    return packed;
  }

 private:
  typename Codec::Stream stream_{};
  std::array<char, 1 << 14> chunk_{};
};

bool is_written_in_place(const std::string& path) {
  struct stat status {};
  return path == "-" || (stat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode));
}

std::string folder_of(const std::string& path) { return std::filesystem::absolute(path).parent_path(); }

std::string link_to(int descriptor) { return fmt::format("/proc/self/fd/{}", descriptor); }

class BlockedSignals {
 public:
  BlockedSignals() {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &previous_);
  }
  ~BlockedSignals() { pthread_sigmask(SIG_SETMASK, &previous_, nullptr); }

 private:
  sigset_t previous_{};
};

}  // namespace

OutputFile::OutputFile(const std::string& path) : name_(path == "-" ? "standard output" : path) {
  if (path.ends_with(".gz")) packer_ = std::make_unique<PackerFor<GzipPacking>>();
  if (path.ends_with(".bz2")) packer_ = std::make_unique<PackerFor<Bzip2Packing>>();
  if (is_written_in_place(path)) {
    descriptor_ = path == "-" ? dup(STDOUT_FILENO) : open(path.c_str(), O_WRONLY | O_CLOEXEC);
    if (descriptor_ < 0) refuse();
    return;
  }
  struct stat existing {};
  const bool exists = stat(path.c_str(), &existing) == 0;
  if (!exists && errno != ENOENT) refuse();
  require(!path.empty(), "cannot write a file without a name");
  require(!exists || S_ISREG(existing.st_mode), "cannot write {}: it is a folder", name_);
  if (exists && access(path.c_str(), W_OK) != 0) refuse();
  target_ = exists ? std::filesystem::canonical(path).string() : path;  // a link stays a link
  // A file without a name leaves nothing behind a kill, but not every system has those.
  if (access("/proc/self/fd", X_OK) == 0)
    descriptor_ = open(folder_of(target_).c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666);
  if (descriptor_ < 0) {
    name_temporary([&](const char* name) {
      return (descriptor_ = open(name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666)) >= 0;
    });
  }
  if (exists) fchmod(descriptor_, existing.st_mode & 0777);
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) close(descriptor_);
  if (!temporary_.empty()) unlink(temporary_.c_str());
}

void OutputFile::check_writable(const std::string& path) {
  if (!is_written_in_place(path)) static_cast<void>(OutputFile(path));
}

void OutputFile::refuse() const { fail(Fault::argument, "cannot write {}: {}", name_, std::strerror(errno)); }

void OutputFile::name_temporary(const std::function<bool(const char*)>& create) {
  for (int attempt = 0; temporary_.empty(); ++attempt) {
    const std::string name = fmt::format("{}/lsqkit-{}-{}.partial", folder_of(target_), getpid(), attempt);
    if (create(name.c_str())) {
      temporary_ = name;
    } else if (errno != EEXIST) {
      refuse();
    }
  }
}

void OutputFile::write_all(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = write(descriptor_, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) refuse();
    if (written > 0) bytes.remove_prefix(static_cast<size_t>(written));
  }
}

void OutputFile::flush(bool last) {
  if (packer_) {
    write_all(packer_->pack(pending_, last));
  } else {
    write_all(pending_);
  }
  pending_.clear();
}

void OutputFile::finish() {
  if (std::exchange(finished_, true)) return;
  flush(true);
  if (!target_.empty() && fsync(descriptor_) != 0) refuse();
}

void OutputFile::commit() {
  finish();
  if (target_.empty()) return;
  const BlockedSignals blocked;
  name_temporary([&](const char* name) {
    return linkat(AT_FDCWD, link_to(descriptor_).c_str(), AT_FDCWD, name, AT_SYMLINK_FOLLOW) == 0;
  });
  if (rename(temporary_.c_str(), target_.c_str()) != 0) refuse();
  temporary_.clear();
  // So that the new name outlasts a power cut. The file is whole either way.
  if (const int folder = open(folder_of(target_).c_str(), O_RDONLY | O_CLOEXEC); folder >= 0) {
    fsync(folder);
    close(folder);
  }
}

void OutputFile::commit_together(std::list<OutputFile>& files) {
  for (OutputFile& file : files) file.finish();
  const BlockedSignals blocked;
  for (OutputFile& file : files) file.commit();
}

}  // namespace lsq
