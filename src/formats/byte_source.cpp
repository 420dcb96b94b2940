#include "formats/byte_source.hpp"

#include <bzlib.h>
#include <zlib.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <span>
#include <string_view>
#include <vector>

#include "base/error.hpp"

namespace lsq {
namespace {

class RawFile {
 public:
  explicit RawFile(const std::string& path)
      : name_(display_name(path)), file_(path == "-" ? stdin : std::fopen(path.c_str(), "rb")) {
    require(file_ != nullptr, "cannot open {}: {}", name_, std::strerror(errno));
  }

  const std::string& name() const { return name_; }

  // The bytes that have been read and not consumed; empty only at the end.
  std::span<char> pending() {
    if (pending_.empty()) {
      pending_ = {buffer_.data(), std::fread(buffer_.data(), 1, buffer_.size(), file_.get())};
      require(std::ferror(file_.get()) == 0, "cannot read {}: {}", name_, std::strerror(errno));
    }
    return pending_;
  }
  void consume(size_t count) { pending_ = pending_.subspan(count); }

 private:
  struct Close {
    void operator()(std::FILE* file) const {
      if (file != stdin) static_cast<void>(std::fclose(file));
    }
  };
  std::string name_;
  std::unique_ptr<std::FILE, Close> file_;
  std::vector<char> buffer_ = std::vector<char>(size_t{1} << 16);
  std::span<char> pending_;
};

class PlainSource final : public ByteSource {
 public:
  explicit PlainSource(RawFile file) : file_(std::move(file)) {}

  size_t read(char* out, size_t capacity) override {
    size_t filled = 0;
    while (filled < capacity && !file_.pending().empty()) {
      const size_t count = std::min(capacity - filled, file_.pending().size());
      std::copy_n(file_.pending().data(), count, out + filled);
      file_.consume(count);
      filled += count;
    }
    return filled;
  }

 private:
  RawFile file_;
};

enum class Progress { more, stream_end, damaged };

struct Gzip {
  using Stream = z_stream;
  static constexpr std::string_view kName = "gzip";
  static bool open(Stream& stream) { return inflateInit2(&stream, MAX_WBITS + 16) == Z_OK; }
  static void close(Stream& stream) { inflateEnd(&stream); }
  static Progress unpack(Stream& stream) {
    const int code = inflate(&stream, Z_NO_FLUSH);
    if (code == Z_STREAM_END) return Progress::stream_end;
    return code == Z_OK || code == Z_BUF_ERROR ? Progress::more : Progress::damaged;
  }
};

struct Bzip2 {
  using Stream = bz_stream;
  static constexpr std::string_view kName = "bzip2";
  static bool open(Stream& stream) { return BZ2_bzDecompressInit(&stream, 0, 0) == BZ_OK; }
  static void close(Stream& stream) { BZ2_bzDecompressEnd(&stream); }
  static Progress unpack(Stream& stream) {
    const int code = BZ2_bzDecompress(&stream);
    if (code == BZ_STREAM_END) return Progress::stream_end;
    return code == BZ_OK ? Progress::more : Progress::damaged;
  }
};

// Reads stream after stream: parallel compressors write several to a file.
template <class Codec>
class PackedSource final : public ByteSource {
 public:
  explicit PackedSource(RawFile file) : file_(std::move(file)) {}
  ~PackedSource() override {
    if (in_stream_) Codec::close(stream_);
  }

  size_t read(char* out, size_t capacity) override {
    size_t filled = 0;
    while (filled < capacity && (in_stream_ || !file_.pending().empty())) {
      if (!in_stream_ && !Codec::open(stream_)) throw std::bad_alloc();
      in_stream_ = true;
      const std::span<char> input = file_.pending();
      const auto room = static_cast<unsigned>(std::min<size_t>(capacity - filled, UINT32_MAX));
      stream_.next_in = reinterpret_cast<decltype(stream_.next_in)>(input.data());
      stream_.avail_in = static_cast<unsigned>(input.size());
      stream_.next_out = reinterpret_cast<decltype(stream_.next_out)>(out + filled);
      stream_.avail_out = room;
      const Progress progress = Codec::unpack(stream_);
      require(progress != Progress::damaged, "{}: the {} data is damaged", file_.name(), Codec::kName);
      file_.consume(input.size() - stream_.avail_in);
      filled += room - stream_.avail_out;
      if (progress == Progress::stream_end) {
        Codec::close(stream_);
        in_stream_ = false;
      }
      require(!in_stream_ || !input.empty() || stream_.avail_out < room, "{}: the {} data is truncated", file_.name(),
              Codec::kName);
    }
    return filled;
  }

 private:
  RawFile file_;
  typename Codec::Stream stream_{};
  bool in_stream_ = false;
};

class MemorySource final : public ByteSource {
 public:
  explicit MemorySource(std::string_view bytes) : rest_(bytes) {}

  size_t read(char* out, size_t capacity) override {
    const size_t count = rest_.copy(out, capacity);
    rest_.remove_prefix(count);
    return count;
  }

 private:
  std::string_view rest_;
};

}  // namespace

std::unique_ptr<ByteSource> bytes_in_memory(std::string_view bytes) { return std::make_unique<MemorySource>(bytes); }

std::string read_bytes(const std::string& path) {
  const std::unique_ptr<ByteSource> source = open_bytes(path);
  std::string bytes;
  std::vector<char> chunk(size_t{1} << 16);
  while (const size_t count = source->read(chunk.data(), chunk.size())) bytes.append(chunk.data(), count);
  return bytes;
}

std::string read_stored_bytes(const std::string& path) {
  RawFile file(path);
  std::string bytes;
  for (; !file.pending().empty(); file.consume(file.pending().size()))
    bytes.append(file.pending().data(), file.pending().size());
  return bytes;
}

std::string display_name(const std::string& path) { return path == "-" ? "standard input" : path; }

std::unique_ptr<ByteSource> open_bytes(const std::string& path) {
  RawFile file(path);
  const std::string_view start(file.pending().data(), file.pending().size());
  if (start.starts_with("\x1f\x8b")) return std::make_unique<PackedSource<Gzip>>(std::move(file));
  if (start.starts_with("BZh")) return std::make_unique<PackedSource<Bzip2>>(std::move(file));
  for (const auto& [mark, kind] : {std::pair("\xFD"
                                             "7zXZ",
                                             "compressed by xz; unpack it first"),
                                   {"\x28\xB5\x2F\xFD", "compressed by zstd; unpack it first"},
                                   {"PK\x03\x04", "a zip archive or a spreadsheet; unpack it, or save it as CSV"},
                                   {"\xD0\xCF\x11\xE0", "an Office document; save it as CSV"}}) {
    require(!start.starts_with(mark), "{} is {}", file.name(), kind);
  }
  return std::make_unique<PlainSource>(std::move(file));
}

}  // namespace lsq
