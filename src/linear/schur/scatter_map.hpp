// Where the updates of one partition go. This is the symbolic half of Schur elimination.
//
// An *update* adds Fₐᵀ M Fᵦ for two entries a and b of a pack (linear/schur/kernels.hpp), in all lanes at once. Each
// lane has other variables, and so another block of S. A partition sums into its own *share*, which has just the blocks
// that it touches, so that no thread waits for another. Searching for those blocks would cost more than adding to them,
// so it is done once, and stored as a list of *targets* per update:
//
//     lane             0      1      2      3      4      5      6      7
//     variable of a    cam 3  cam 3  cam 3  cam 4  cam 4  —      cam 4  cam 5
//     variable of b    cam 0  cam 0  cam 0  cam 0  cam 1  cam 1  cam 1  cam 1
//     live             1      1      1      1      1      0      1      1        first word, low half
//     starts a run     1      0      0      1      1      0      1      1        first word, high half
//     block            (3,0)                (4,0)  (4,1)         (4,1)  (5,1)    a word each: its offset in the share
//
// Packs are sorted by their neighbours, so runs are long and the lists short. They lie end to end in the order in which
// the kernels need them.
//
// A block belongs to an ordered pair of variables, and each pair of entries of a pack is summed once, in whichever
// order it comes. With X the sum over those pairs, S = X + Xᵀ + the diagonal blocks. So a lane never has to transpose,
// and a factor that names one variable twice needs no special case.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "base/lanes.hpp"
#include "linalg/blocks/pattern.hpp"

namespace lsq {

// A block of a share.
struct SummedBlock {
  uint32_t row, column;  // blocks of the reduced system
  uint32_t rows, columns;
  uint32_t offset;  // within the share, in strips (linear/schur/block_layout.hpp)
  uint32_t target;  // the block of the reduced system's upper triangle that it is folded into
  bool diagonal;    // the updates of an entry with itself; any other block stands for itself plus its transpose
};

// Where the lanes of one entry lie in the reduced system.
struct EntryColumns {
  uint32_t blocks[kLanes<float>];
  uint32_t size;
  LaneMask live;    // lanes with a factor and a variable that has columns
  LaneMask breaks;  // lanes that differ from the one before, in their block or in being live
};

struct ScatterMap {
  std::vector<SummedBlock> blocks;
  LongVector<uint32_t> words;  // the targets of all updates
  size_t share_size = 0;       // the numbers in all blocks
};

class ScatterMapBuilder {
 public:
  // Empties `map`, to which the packs that follow are added. Both keep their memory.
  void start(const BlockPattern& pattern, ScatterMap& map);

  // The targets of a pack: for each entry a, those of (a, a) and then, unless the pattern is diagonal, those of (a, b)
  // for all b before a.
  void add_pack(std::span<const EntryColumns> entries);

 private:
  static constexpr uint64_t kNoKey = UINT64_MAX;

  // From a pair of variables to its block of the share.
  struct Bucket {
    uint64_t key = kNoKey;
    uint32_t offset = 0;
  };

  void add_update(const EntryColumns& a, const EntryColumns& b);
  uint32_t add_block(SummedBlock block);
  void remember(const SummedBlock& block);
  Bucket& bucket_of(uint64_t key);

  const BlockPattern* pattern_ = nullptr;
  ScatterMap* map_ = nullptr;
  std::vector<Bucket> buckets_;  // open addressing, at most a quarter full
};

}  // namespace lsq
