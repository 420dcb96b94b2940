// Arranges the factors so that elimination needs no operation across lanes.
//
// A *pack* has one eliminated variable in each lane, and slot j holds each one's j-th factor:
//
//                lane 0   lane 1   lane 2   …
//     variable   point 7  point 2  point 9
//     slot 0     cam 0    cam 0    cam 0        variables are sorted by degree, so that few lanes idle,
//     slot 1     cam 3    cam 3    cam 4        then by their neighbours, so that adjacent lanes often
//     slot 2     cam 5    cam 5    —            add to the same block
//
// The slots that one factor set gives to a pack are a *segment*. Factors without an eliminated variable form packs of a
// single slot. A *partition* is a run of packs that one task sums by itself.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "analysis/symbolic_analysis.hpp"
#include "base/threads.hpp"
#include "evaluate/lane_layout.hpp"

namespace lsq {

struct Segment {
  uint32_t factor_set;
  uint32_t first_slot;
  uint32_t slots;
};

struct Packs {
  LongVector<Segment> segments;
  std::vector<uint32_t> first_segment{0};  // per pack, then the end
  std::vector<uint32_t> first_pack{0};     // per partition, then the end
  LongVector<uint32_t> variables;          // per pack and lane, or kNone; the packs that eliminate come first
  std::vector<size_t> eliminated;          // the set of each partition that eliminates

  void clear() {
    segments.clear();
    first_segment.resize(1);
    first_pack.resize(1);
    variables.clear();
    eliminated.clear();
  }

  size_t count() const { return first_segment.size() - 1; }
  size_t partitions() const { return first_pack.size() - 1; }
  std::span<const Segment> segments_of(size_t pack) const {
    return {segments.data() + first_segment[pack], segments.data() + first_segment[pack + 1]};
  }
};

// Packs, with the order of each factor set that goes with them. Without elimination that is the natural one.
struct Packing {
  Packs packs;
  std::vector<LaneOrder> orders;
};

// The memory of packing, for those who pack again and again.
struct PackScratch {
  std::vector<uint32_t> first_factors;
  std::vector<size_t> slots, cuts;
  Buffer<uint32_t> starts, factors, sorted, spare, signatures;
};

void pack(const Problem& problem, const SymbolicSystem& system, size_t lanes, Threads& threads, PackScratch& scratch,
          Packing& out);

}  // namespace lsq
