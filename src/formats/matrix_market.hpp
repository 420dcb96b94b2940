// The Matrix Market exchange format (Boisvert, Pozo and Remington, 1996).
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace lsq {

// Indices count from 0, and both triangles of a symmetric matrix are there.
struct Triplets {
  int64_t rows = 0, columns = 0;
  bool symmetric = false;
  std::vector<int64_t> row_indices, column_indices;
  std::vector<double> values;
};

Triplets read_matrix_market(const std::string& path);

// As an array. `values` has one column after another.
void write_matrix_market(int64_t rows, int64_t columns, const std::vector<double>& values, const std::string& path);

}  // namespace lsq
