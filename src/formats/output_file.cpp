#include "formats/output_file.hpp"

#include <bzlib.h>
#include <zlib.h>

#include <array>
#include <cstdio>
#include <filesystem>
#include <utility>

#include "base/error.hpp"
#include "base/platform/process.hpp"
#include "base/platform/signals.hpp"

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

// Standard output, a device or a pipe.
bool is_written_in_place(const std::string& path) {
  std::error_code ignored;
  return path == "-" || std::filesystem::is_other(path, ignored);
}

std::string folder_of(const std::string& path) { return std::filesystem::absolute(path).parent_path().string(); }

}  // namespace

OutputFile::OutputFile(const std::string& path) : name_(path == "-" ? "standard output" : path) {
  if (path.ends_with(".gz")) packer_ = std::make_unique<PackerFor<GzipPacking>>();
  if (path.ends_with(".bz2")) packer_ = std::make_unique<PackerFor<Bzip2Packing>>();
  if (is_written_in_place(path)) {
    check(path == "-" ? file_.open_standard_output() : file_.open_existing(path));
    return;
  }
  std::error_code error;
  const std::filesystem::file_status existing = std::filesystem::status(path, error);
  if (error != std::errc::no_such_file_or_directory) check(error);
  const bool exists = !error;
  require(!path.empty(), "cannot write a file without a name");
  require(!exists || is_regular_file(existing), "cannot write {}: it is a folder", name_);
  if (exists) check(platform::check_write_access(path));
  target_ = exists ? std::filesystem::canonical(path).string() : path;  // a link stays a link
  // A file without a name leaves nothing behind a kill, but not every system has those.
  if (!file_.create_unnamed(folder_of(target_))) {
    name_temporary([&](const std::string& name) { return file_.create(name); });
  }
  if (exists) file_.set_permissions(existing.permissions() & std::filesystem::perms::all);
}

OutputFile::~OutputFile() {
  if (!temporary_.empty()) static_cast<void>(std::remove(temporary_.c_str()));
}

void OutputFile::check_writable(const std::string& path) {
  if (!is_written_in_place(path)) static_cast<void>(OutputFile(path));
}

void OutputFile::check(std::error_code error) const {
  if (error) fail(Fault::argument, "cannot write {}: {}", name_, error.message());
}

void OutputFile::name_temporary(const std::function<std::error_code(const std::string&)>& create) {
  for (int attempt = 0; temporary_.empty(); ++attempt) {
    const std::string name =
        fmt::format("{}/lsqkit-{}-{}.partial", folder_of(target_), platform::process_id(), attempt);
    const std::error_code error = create(name);
    if (error == std::errc::file_exists) continue;
    check(error);
    temporary_ = name;
  }
}

void OutputFile::flush(bool last) {
  if (packer_) {
    check(file_.write_all(packer_->pack(pending_, last)));
  } else {
    check(file_.write_all(pending_));
  }
  pending_.clear();
}

void OutputFile::finish() {
  if (finished_) return;
  finished_ = true;
  flush(true);
  if (!target_.empty()) check(file_.sync());
}

void OutputFile::commit() {
  finish();
  if (target_.empty()) return;
  const auto blocked = platform::block_signals();
  name_temporary([&](const std::string& name) { return file_.link(name); });
  std::error_code error;
  std::filesystem::rename(temporary_, target_, error);
  check(error);
  temporary_.clear();
  platform::sync_folder(folder_of(target_));  // so that the new name outlasts a power cut; the file is whole either way
}

void OutputFile::commit_together(std::list<OutputFile>& files) {
  for (OutputFile& file : files) file.finish();
  const auto blocked = platform::block_signals();
  for (OutputFile& file : files) file.commit();
}

}  // namespace lsq
