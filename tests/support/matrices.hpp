// Between Eigen's dense matrices and the handles of the C API.
#pragma once

#include "support/testing.hpp"

namespace lsq::testing {

using Dense = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Indices = std::vector<int64_t>;

inline Dense random_blocks(int rows, int columns, int height, int width, Random& random) {
  Dense matrix = Dense::Zero(int64_t{rows} * height, int64_t{columns} * width);
  for (int64_t k = 0; k < int64_t{2} * rows; ++k) {
    const Vector values = normals(random, static_cast<size_t>(height) * width);
    matrix.block(k / 2 * height, static_cast<int64_t>(random.below(columns)) * width, height, width) =
        Dense::Map(values.data(), height, width);
  }
  return matrix;
}

// The blocks that are not zero, in descending columns.
struct Bsr {
  Bsr(const Dense& matrix, int height, int width) {
    for (int64_t row = 0; row < matrix.rows(); row += height) {
      for (int64_t column = matrix.cols() - width; column >= 0; column -= width) {
        const Dense block = matrix.block(row, column, height, width);
        if (block.isZero(0)) continue;
        rows.push_back(row / height);
        indices.push_back(column / width);
        values.insert(values.end(), block.data(), block.data() + block.size());
      }
      starts.push_back(std::ssize(indices));
    }
  }
  Indices starts{0}, rows, indices;
  Vector values;
};

inline Owned<lsq_matrix> matrix_of(const Dense& a, const std::string& form, bool single = false, int height = 1,
                                   int width = 1) {
  const Bsr bsr = form == "bsr" ? Bsr(a, height, width) : Bsr(form == "csc" ? a.transpose() : a, 1, 1);
  const Vector values = form == "dense" ? Vector(a.data(), a.data() + a.size()) : bsr.values;
  const std::vector<float> floats(values.begin(), values.end());
  const auto from = [&](auto twice, auto once, auto... indices) {
    return single ? make<lsq_matrix>(once, a.rows(), a.cols(), indices..., floats.data())
                  : make<lsq_matrix>(twice, a.rows(), a.cols(), indices..., values.data());
  };
  if (form == "dense") return from(lsq_matrix_from_dense, lsq_matrix_from_dense_f32);
  if (form == "triplets")
    return from(lsq_matrix_from_triplets, lsq_matrix_from_triplets_f32, std::ssize(values), bsr.rows.data(),
                bsr.indices.data());
  if (form == "csr") return from(lsq_matrix_from_csr, lsq_matrix_from_csr_f32, bsr.starts.data(), bsr.indices.data());
  if (form == "csc") return from(lsq_matrix_from_csc, lsq_matrix_from_csc_f32, bsr.starts.data(), bsr.indices.data());
  return from(lsq_matrix_from_bsr, lsq_matrix_from_bsr_f32, height, width, bsr.starts.data(), bsr.indices.data());
}

inline Dense dense_of(const lsq_matrix* matrix) {
  int64_t rows = 0, columns = 0, entries = 0;
  check(lsq_matrix_get_size(matrix, &rows, &columns, &entries));
  Indices starts(rows + 1), indices(entries);
  Vector values(entries);
  check(lsq_matrix_get_csr(matrix, rows, entries, starts.data(), indices.data(), values.data()));
  Dense dense = Dense::Zero(rows, columns);
  for (int64_t row = 0; row < rows; ++row) {
    for (int64_t k = starts[row]; k < starts[row + 1]; ++k) dense(row, indices[k]) = values[k];
  }
  return dense;
}

}  // namespace lsq::testing
