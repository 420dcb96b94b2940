// Which blocks of a sparse matrix exist, and where their values lie. This is the block compressed sparse row form: the
// blocks are numbered row after row, and each is column-major.
#pragma once

#include <algorithm>
#include <optional>

#include "base/extent.hpp"
#include "base/lists.hpp"

namespace lsq {

// How the rows or the columns of a matrix are cut into blocks.
class Blocking {
 public:
  Blocking() = default;
  Blocking(size_t count, size_t size) { append(count, size); }
  void append(size_t count, size_t size);

  // Removes all blocks, and keeps the memory.
  void clear() {
    starts_.resize(1);
    largest_ = 0;
    ragged_ = false;
  }

  size_t count() const { return starts_.size() - 1; }
  size_t dimension() const { return starts_.back(); }  // in scalars
  size_t start(size_t block) const { return starts_[block]; }
  size_t size(size_t block) const { return starts_[block + 1] - starts_[block]; }
  size_t largest() const { return largest_; }
  size_t uniform() const { return ragged_ ? kDynamic : largest_; }  // the size of all blocks, if they have one
  bool operator==(const Blocking&) const = default;

 private:
  std::vector<uint32_t> starts_{0};
  size_t largest_ = 0;
  bool ragged_ = false;
};

enum class Form {
  general,
  symmetric,  // only the upper blocks are stored; each row starts with its diagonal block, which is stored whole
  diagonal,
};

class BlockPattern {
 public:
  BlockPattern() = default;

  // `blocks` has the block columns of each block row, ascending.
  BlockPattern(Form form, Blocking rows, Blocking columns, Lists<> blocks);
  static BlockPattern diagonal(const Blocking& blocks);
  static BlockPattern full_symmetric(const Blocking& blocks);

  Form form() const { return form_; }
  const Blocking& rows() const { return rows_; }
  const Blocking& columns() const { return columns_; }
  const Lists<>& blocks() const { return blocks_; }
  size_t block_count() const { return blocks_.items.size(); }
  bool is_ragged() const { return !offsets_.empty(); }

  size_t offset(size_t block) const {
    return is_ragged() ? offsets_[block] : block * rows_.largest() * columns_.largest();
  }
  size_t nonzeros() const { return offset(block_count()); }     // all stored scalars
  std::optional<size_t> find(size_t row, size_t column) const;  // the number of a block

  bool operator==(const BlockPattern&) const = default;

  // These two take general patterns.
  BlockPattern transposed() const;
  BlockPattern times(const BlockPattern& right) const;

 private:
  Form form_ = Form::general;
  Blocking rows_, columns_;
  Lists<> blocks_;
  std::vector<size_t> offsets_;  // per block, then the end; empty where all blocks have one shape
};

// The symmetric pattern in which the members of each clique all meet. Nothing if it has more than `most_nonzeros`.
std::optional<BlockPattern> pattern_of_cliques(const Blocking& blocks, const Lists<>& cliques, double most_nonzeros);

// The neighbours of each block in a symmetric pattern, ascending.
Lists<> adjacency(const BlockPattern& pattern);

// About the longest of the shortest paths between two blocks of a symmetric pattern.
size_t diameter(const BlockPattern& pattern);

}  // namespace lsq
