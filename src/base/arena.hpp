// Memory that is handed out a little at a time, and taken back all at once.
#pragma once

#include <algorithm>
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
    T* const taken = chunks_[chunk_].data() + used_;
    used_ += count;
    return taken;
  }

  void clear() {
    chunk_ = 0;
    used_ = 0;
  }

 private:
  // Chunks double, so that there are few, but only up to a limit, so that the last one wastes little.
  static constexpr size_t kFirstChunk = 2048, kDoublings = 9;

  std::vector<Buffer<T>> chunks_;
  size_t chunk_ = 0, used_ = 0;
};

}  // namespace lsq
