// The blocks that one partition touches, and the route of each of its updates (linear/schur/block_layout.hpp).
//
// A block belongs to an ordered pair of variables, and each pair of entries of a pack is summed once, in whichever
// order it comes. The reduced system is then X + Xᵀ over the blocks of pairs, plus the diagonal blocks. So a lane never
// has to transpose, and a factor that names one variable twice needs no special case.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "base/lanes.hpp"
#include "linalg/blocks/pattern.hpp"

namespace lsq {

struct SummedBlock {
  uint32_t row, column;  // blocks of the reduced system
  uint32_t rows, columns;
  uint32_t offset;  // in strips
  uint32_t cell;    // of the reduced system, in its upper triangle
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
  LongVector<uint32_t> words;
  size_t scalars = 0;  // in all blocks
};

class ScatterMapBuilder {
 public:
  // Empties `routes`, to which the packs that follow are added. Both keep their memory.
  void start(const BlockPattern& pattern, ScatterMap& routes);

  // The routes of a pack: for each entry a, the one of (a, a) and then, unless the pattern is diagonal, those of (a, b)
  // for all b before a.
  void add_pack(std::span<const EntryColumns> entries);

 private:
  struct Bucket {
    uint64_t key = UINT64_MAX;
    uint32_t offset = 0;
  };

  void add_route(const EntryColumns& a, const EntryColumns& b);
  uint32_t add_block(SummedBlock block);
  Bucket& bucket_of(uint64_t key);

  const BlockPattern* pattern_ = nullptr;
  ScatterMap* routes_ = nullptr;
  std::vector<Bucket> buckets_;  // open addressing, at most a quarter full
};

}  // namespace lsq
