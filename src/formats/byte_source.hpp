// The bytes of a file or of standard input, unpacked if they are gzip or bzip2. The content decides, not the name.
#pragma once

#include <cstddef>
#include <memory>
#include <string>

namespace lsq {

class ByteSource {
 public:
  virtual ~ByteSource() = default;

  // Fills `out`, short only at the end. Throws where the input is unreadable, damaged or cut off.
  virtual size_t read(char* out, size_t capacity) = 0;
};

// "-" is standard input.
std::unique_ptr<ByteSource> open_bytes(const std::string& path);

std::string read_bytes(const std::string& path);

// Never unpacked: for a binary format, whose first bytes may look like a packer's.
std::string read_stored_bytes(const std::string& path);

// `bytes` must outlive the source.
std::unique_ptr<ByteSource> bytes_in_memory(std::string_view bytes);

std::string display_name(const std::string& path);

}  // namespace lsq
