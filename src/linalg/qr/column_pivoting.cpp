#include "linalg/qr/column_pivoting.hpp"

#include <algorithm>
#include <cassert>
#include <numeric>

#include "linalg/vector_kernels.hpp"

namespace lsq {

// By modified Gram-Schmidt, whose R is as accurate as Householder's.
std::vector<uint32_t> pivoting_order(std::vector<double> matrix, size_t rows, size_t columns, Isa isa) {
  assert(matrix.size() == rows * columns);
  const VectorKernels<double> vectors = vector_kernels<double>(isa);
  const auto column = [&](uint32_t index) { return matrix.data() + index * rows; };
  std::vector<uint32_t> permutation(columns);
  std::iota(permutation.begin(), permutation.end(), 0);
  std::vector<double> squares(columns);
  for (const uint32_t index : permutation) squares[index] = vectors.dot(column(index), column(index), rows);
  for (size_t done = 0; done < std::min(rows, columns); ++done) {
    const auto next = permutation.begin() + static_cast<ptrdiff_t>(done);
    std::iter_swap(next, std::max_element(next, permutation.end(),
                                          [&](uint32_t a, uint32_t b) { return squares[a] < squares[b]; }));
    if (!(squares[*next] > 0)) continue;
    for (auto other = next + 1; other != permutation.end(); ++other) {
      vectors.combine(-vectors.dot(column(*next), column(*other), rows) / squares[*next], column(*next), 1,
                      column(*other), rows);
      squares[*other] = vectors.dot(column(*other), column(*other), rows);
    }
  }
  return permutation;
}

}  // namespace lsq
