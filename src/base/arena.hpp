// Memory that is handed out piece by piece, and taken back all at once.
#pragma once

#include <utility>
#include <vector>

#include "base/buffer.hpp"

namespace lsq {

template <class T>
class Arena {
 public:
  T* take(size_t count) {
    while (chunk_ < chunks_.size() && used_ + count > chunks_[chunk_].size()) {
      ++chunk_;
      used_ = 0;
    }
    if (chunk_ == chunks_.size())
      chunks_.emplace_back(std::max(count, kFirstChunk << std::min<size_t>(chunk_, kDoublings)));
    return chunks_[chunk_].data() + std::exchange(used_, used_ + count);
  }

  void clear() { chunk_ = used_ = 0; }

 private:
  static constexpr size_t kFirstChunk = 2048, kDoublings = 9;

  std::vector<Buffer<T>> chunks_;
  size_t chunk_ = 0, used_ = 0;
};

}  // namespace lsq
