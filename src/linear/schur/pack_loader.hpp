// Evaluates one pack into a buffer that stays in cache, and tells the kernels where its parts lie:
//
//     [ J | r ] of slot 0, 1, …  |  slot 0: derived, reflected, each entry transposed  |  slot 1: …
#pragma once

#include "evaluate/lane_jacobian.hpp"
#include "linear/schur/kernels.hpp"
#include "linear/schur/packs.hpp"

namespace lsq {

struct KeptArgument {
  size_t argument;
  size_t variable_set;
  uint32_t column, size;  // within a row of [J | r]
  size_t shape;           // index into PackLoader::shapes()
};

// One worker's pack. The entries are in the order of the slots, and within a slot in that of its kept arguments.
template <class T>
struct LoadedPack {
  Buffer<T> memory;
  std::vector<PackSlot<T>> slots;
  std::vector<PackEntry<T>> entries;
  std::vector<size_t> entry_shapes;  // indices into PackLoader::shapes()
  std::vector<Segment> segments;     // of the pack that all this was laid out for
};

template <class T>
class PackLoader {
 public:
  PackLoader(const LaneStructure<T>& structure, const Elimination& elimination, bool nullspace);

  std::span<const EntryShape> shapes() const { return shapes_; }
  std::span<const KeptArgument> kept_arguments(size_t factor_set) const { return sets_[factor_set].kept; }

  // Sorted by degree, most packs have the shape of the one before, and so its layout.
  void load(const LaneJacobian<T>& jacobian, std::span<const Segment> segments, size_t eliminated_size, size_t worker,
            LoadedPack<T>& pack) const {
    const auto alike = [](const Segment& a, const Segment& b) {
      return a.factor_set == b.factor_set && a.slots == b.slots;
    };
    if (!std::ranges::equal(segments, pack.segments, alike)) lay_out(segments, eliminated_size, pack);
    T* space = pack.memory.data();
    PackSlot<T>* slot = pack.slots.data();
    for (const Segment& segment : segments) {
      const size_t length = size_t{slot->rows} * slot->row_length * kLanes<T>;
      const T* rows = jacobian.rows(segment.factor_set, {segment.first_slot, segment.slots}, space, worker);
      for (size_t s = 0; s < segment.slots; ++s) slot[s].jacobian = rows + s * length;
      slot += segment.slots;
      space += segment.slots * length;
    }
  }

 private:
  struct SetLayout {
    PackSlot<T> slot;  // without its pointers
    std::vector<KeptArgument> kept;
    size_t lines_per_slot;  // of the pack's memory
  };

  void lay_out(std::span<const Segment> segments, size_t eliminated_size, LoadedPack<T>& pack) const;

  bool nullspace_;
  std::vector<SetLayout> sets_;  // per factor set
  std::vector<EntryShape> shapes_;
};

}  // namespace lsq
