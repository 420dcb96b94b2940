#include "linear/schur/scatter_map.hpp"

#include <bit>

#include "base/error.hpp"
#include "linear/schur/block_layout.hpp"

namespace lsq {
namespace {

uint64_t key_of(uint32_t row, uint32_t column, bool diagonal) {
  return uint64_t{row} << 32 | (diagonal ? kNone : column);
}

}  // namespace

void ScatterMapBuilder::start(const BlockPattern& pattern, ScatterMap& routes) {
  pattern_ = &pattern;
  routes_ = &routes;
  routes.blocks.clear();
  routes.words.clear();
  routes.scalars = 0;
  buckets_.assign(256, {});
}

void ScatterMapBuilder::add_pack(std::span<const EntryColumns> entries) {
  for (size_t a = 0; a < entries.size(); ++a) {
    add_route(entries[a], entries[a]);
    for (size_t b = 0; b < a && pattern_->form() != Form::diagonal; ++b) add_route(entries[a], entries[b]);
  }
}

void ScatterMapBuilder::add_route(const EntryColumns& a, const EntryColumns& b) {
  const bool diagonal = &a == &b;
  const unsigned live = a.live & b.live;
  const unsigned firsts = live & (a.breaks | b.breaks);
  routes_->words.push_back(live | firsts << kRunShift);
  for (unsigned rest = firsts; rest != 0; rest &= rest - 1) {
    const int lane = std::countr_zero(rest);
    const uint64_t key = key_of(a.blocks[lane], b.blocks[lane], diagonal);
    const Bucket& bucket = bucket_of(key);
    routes_->words.push_back(bucket.key == key
                                 ? bucket.offset
                                 : add_block({a.blocks[lane], b.blocks[lane], a.size, b.size, 0, 0, diagonal}));
  }
}

ScatterMapBuilder::Bucket& ScatterMapBuilder::bucket_of(uint64_t key) {
  const size_t mask = buckets_.size() - 1;
  size_t index = (key * 0x9E3779B97F4A7C15ULL) >> std::countl_zero(mask);
  while (buckets_[index].key != key && buckets_[index].key != UINT64_MAX) index = (index + 1) & mask;
  return buckets_[index];
}

uint32_t ScatterMapBuilder::add_block(SummedBlock block) {
  if (routes_->scalars / kStrip > UINT32_MAX) fail(Fault::memory, "the reduced system has too many blocks");
  block.offset = static_cast<uint32_t>(routes_->scalars / kStrip);
  block.cell = static_cast<uint32_t>(
      pattern_->find(std::min(block.row, block.column), std::max(block.row, block.column)).value());
  routes_->scalars += block.diagonal ? diagonal_block_size(block.rows) : block_size(block.rows, block.columns);
  routes_->blocks.push_back(block);
  const bool crowded = 4 * routes_->blocks.size() > buckets_.size();
  if (crowded) buckets_.assign(2 * buckets_.size(), {});
  for (const SummedBlock& one : std::span(routes_->blocks).last(crowded ? routes_->blocks.size() : 1)) {
    const uint64_t key = key_of(one.row, one.column, one.diagonal);
    bucket_of(key) = {key, one.offset};
  }
  return block.offset;
}

}  // namespace lsq
