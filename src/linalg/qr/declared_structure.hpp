// A declared structure of a matrix, such as horzcat(100, block_diagonal(2, 1), dense). docs/qr.md has the language.
#pragma once

#include <string>

#include "base/lists.hpp"

namespace lsq {

struct Structure {
  enum class Kind { automatic, dense, sparse, block_diagonal, banded, horzcat, vertcat, permuted };

  static Structure parse(std::string_view text);

  // Refuses a matrix with an entry outside the structure. `rows` has the columns of each row's entries, ascending.
  void check(const Lists<>& rows, size_t columns) const;

  // Whether any part leaves the order of its columns to the library.
  bool reorders() const;

  Kind kind;
  std::vector<size_t> sizes;  // none where they are left to the matrix
  std::vector<Structure> parts;
  std::string text;
};

}  // namespace lsq
