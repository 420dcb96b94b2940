// Numbers the unknowns of the system that is solved: a block for each live variable of the sets that are kept.
#pragma once

#include <span>
#include <vector>

#include "linalg/blocks/pattern.hpp"
#include "problem/type_graph.hpp"

namespace lsq {

class Columns {
 public:
  // With a block for every place of a varied set, the blocks stay the same while members come and go. One without a
  // live variable has columns of zeros, and so a step of zero.
  enum class Blocks { live_variables, every_place };

  // Keeps the memory that it has.
  void assign(const Problem& problem, const TypeGraph& graph, std::span<const size_t> eliminated, Blocks which);

  size_t size() const { return blocks_.dimension(); }
  const Blocking& blocks() const { return blocks_; }

  // The block of each variable of a set, or kNone. The first is empty for a set that has no blocks.
  const std::vector<uint32_t>& of_set(size_t set) const { return blocks_of_[set]; }
  uint32_t of(Member variable) const { return blocks_of_[variable.set][variable.index]; }

  // Calls body(column, its index in a step) for each column.
  template <class Body>
  void for_each_column(const Body& body) const {
    size_t column = 0;
    for (size_t block = 0; block < blocks_.count(); ++block) {
      for (size_t c = 0; c < blocks_.size(block); ++c) body(column++, step_offsets_[block] + c);
    }
  }

  // From the system's order to that of a step, and back.
  template <class T>
  void scatter(const T* solution, T* step) const {
    for_each_column([&](size_t column, size_t index) { step[index] = solution[column]; });
  }
  template <class T>
  void gather(const T* step, T* solution) const {
    for_each_column([&](size_t column, size_t index) { solution[column] = step[index]; });
  }

 private:
  Blocking blocks_;
  std::vector<std::vector<uint32_t>> blocks_of_;
  std::vector<size_t> step_offsets_;  // per block
};

}  // namespace lsq
