#include "linear/schur/scatter_map.hpp"

#include <bit>
#include <cassert>

#include "base/error.hpp"
#include "linear/schur/block_layout.hpp"

namespace lsq {
namespace {

uint64_t key_of(uint32_t row, uint32_t column, bool diagonal) {
  return uint64_t{row} << 32 | (diagonal ? kNone : column);
}

}  // namespace

void ScatterMapBuilder::start(const BlockPattern& pattern, ScatterMap& map) {
  constexpr size_t kFirstBuckets = 256;
  pattern_ = &pattern;
  map_ = &map;
  map.blocks.clear();
  map.words.clear();
  map.share_size = 0;
  buckets_.assign(kFirstBuckets, {});
}

void ScatterMapBuilder::add_pack(std::span<const EntryColumns> entries) {
  for (size_t a = 0; a < entries.size(); ++a) {
    add_update(entries[a], entries[a]);
    if (pattern_->form() == Form::diagonal) continue;
    for (size_t b = 0; b < a; ++b) add_update(entries[a], entries[b]);
  }
}

// A run starts at each live lane in which either entry differs from the lane before. The lowest live lane is one.
void ScatterMapBuilder::add_update(const EntryColumns& a, const EntryColumns& b) {
  const bool diagonal = &a == &b;
  const unsigned live = a.live & b.live;
  const unsigned firsts = live & (a.breaks | b.breaks);
  assert(std::countr_zero(firsts) == std::countr_zero(live));
  map_->words.push_back(live | firsts << kRunShift);
  for (unsigned lanes = firsts; lanes != 0; lanes &= lanes - 1) {
    const int lane = std::countr_zero(lanes);
    const uint64_t key = key_of(a.blocks[lane], b.blocks[lane], diagonal);
    const Bucket& bucket = bucket_of(key);
    const bool known = bucket.key == key;
    map_->words.push_back(known ? bucket.offset
                                : add_block({a.blocks[lane], b.blocks[lane], a.size, b.size, 0, 0, diagonal}));
  }
}

// Fibonacci hashing with linear probing. Returns the key's bucket, or the empty one where it belongs.
ScatterMapBuilder::Bucket& ScatterMapBuilder::bucket_of(uint64_t key) {
  const size_t mask = buckets_.size() - 1;
  size_t index = (key * 0x9E3779B97F4A7C15ULL) >> std::countl_zero(mask);
  while (buckets_[index].key != key && buckets_[index].key != kNoKey) index = (index + 1) & mask;
  return buckets_[index];
}

void ScatterMapBuilder::remember(const SummedBlock& block) {
  const uint64_t key = key_of(block.row, block.column, block.diagonal);
  bucket_of(key) = {key, block.offset};
}

uint32_t ScatterMapBuilder::add_block(SummedBlock block) {
  assert(map_->share_size % kStrip == 0);
  if (map_->share_size / kStrip > UINT32_MAX) fail(Fault::memory, "the reduced system has too many blocks");
  block.offset = static_cast<uint32_t>(map_->share_size / kStrip);
  block.target = static_cast<uint32_t>(
      pattern_->find(std::min(block.row, block.column), std::max(block.row, block.column)).value());
  map_->share_size += block.diagonal ? diagonal_block_size(block.rows) : block_size(block.rows, block.columns);
  map_->blocks.push_back(block);
  if (4 * map_->blocks.size() <= buckets_.size()) {
    remember(block);
  } else {
    buckets_.assign(2 * buckets_.size(), {});
    for (const SummedBlock& known : map_->blocks) remember(known);
  }
  return block.offset;
}

}  // namespace lsq
