#include "handles.hpp"

using namespace lsq;
using namespace lsq::capi;

namespace {

size_t dimension(int64_t value, const char* name) { return in_range(value, 0, INT32_MAX, name); }

Layout triplet_layout(int64_t rows, int64_t columns, int64_t count, const int64_t* row_indices,
                      const int64_t* column_indices) {
  const size_t length = in_range(count, 0, UINT32_MAX - 1, "count");
  return Layout::triplets(dimension(rows, "rows"), dimension(columns, "columns"),
                          {given(row_indices, length, "row_indices"), length},
                          {given(column_indices, length, "column_indices"), length});
}

Blocking cut(int64_t scalars, int32_t block, const char* name) {
  const size_t size = in_range(block, 1, kMaxDimension, "the size of a block");
  require(dimension(scalars, name) % size == 0, "{} {} are not a whole number of blocks of {}", scalars, name, size);
  return {dimension(scalars, name) / size, size};
}

template <class S, class MakeLayout>
lsq_status make_matrix(const char* function, const S* values, lsq_matrix** matrix, const MakeLayout& layout) {
  return guard(function, [&] {
    lsq_matrix*& out = *given(matrix, "matrix");
    out = new lsq_matrix{Matrix(layout(), values)};
  });
}

template <class S>
lsq_status from_dense(const char* function, int64_t rows, int64_t columns, const S* values, lsq_matrix** matrix) {
  return make_matrix(function, values, matrix,
                     [&] { return Layout::dense(dimension(rows, "rows"), dimension(columns, "columns")); });
}

struct Compressed {
  int64_t rows, columns;
  int32_t block_height, block_width;
  bool by_columns;
  const int64_t *starts, *indices;

  Layout operator()() const {
    return Layout::compressed(cut(rows, block_height, "rows"), cut(columns, block_width, "columns"), by_columns,
                              given(starts, "starts"), indices);
  }
};

template <class S>
lsq_status replace_values(const char* function, lsq_matrix* matrix, int64_t count, const S* values) {
  return guard(function,
               [&] { given(matrix, "matrix")->matrix.set_values(in_range(count, 0, INT64_MAX, "count"), values); });
}

template <class S>
lsq_status get_csr(const char* function, const lsq_matrix* handle, int64_t rows, int64_t entries, int64_t* starts,
                   int64_t* indices, S* values) {
  return guard(function, [&] {
    const Matrix& matrix = read(handle);
    const size_t stored = matrix.pattern().nonzeros();
    require(rows == static_cast<int64_t>(matrix.rows()) && entries == static_cast<int64_t>(stored),
            "the matrix has {} rows and {} entries, not {} and {}", matrix.rows(), stored, rows, entries);
    given(indices, stored, "indices");
    given(values, stored, "values");
    std::fill_n(given(starts, "starts"), rows + 1, 0);
    size_t next = 0;
    matrix.visit([&](const auto& blocks) {
      for_each_entry(matrix.pattern(), [&](size_t row, size_t column, size_t offset) {
        ++starts[row + 1];
        indices[next] = static_cast<int64_t>(column);
        values[next] = static_cast<S>(blocks.values()[offset]);
        ++next;
      });
    });
    std::partial_sum(starts, starts + rows + 1, starts);
  });
}

template <class S>
lsq_status apply_matrix(const char* function, const lsq_matrix* matrix, int32_t transpose, int64_t count, const S* x,
                        S* y) {
  return guard(function, [&] { read(matrix).apply(transpose != 0, dimension(count, "count"), x, y); });
}

}  // namespace

lsq_status lsq_matrix_from_dense(int64_t rows, int64_t columns, const double* values, lsq_matrix** matrix) {
  return from_dense(__func__, rows, columns, values, matrix);
}

lsq_status lsq_matrix_from_dense_f32(int64_t rows, int64_t columns, const float* values, lsq_matrix** matrix) {
  return from_dense(__func__, rows, columns, values, matrix);
}

lsq_status lsq_matrix_from_triplets(int64_t rows, int64_t columns, int64_t count, const int64_t* row_indices,
                                    const int64_t* column_indices, const double* values, lsq_matrix** matrix) {
  return make_matrix(__func__, values, matrix,
                     [&] { return triplet_layout(rows, columns, count, row_indices, column_indices); });
}

lsq_status lsq_matrix_from_triplets_f32(int64_t rows, int64_t columns, int64_t count, const int64_t* row_indices,
                                        const int64_t* column_indices, const float* values, lsq_matrix** matrix) {
  return make_matrix(__func__, values, matrix,
                     [&] { return triplet_layout(rows, columns, count, row_indices, column_indices); });
}

lsq_status lsq_matrix_from_csr(int64_t rows, int64_t columns, const int64_t* starts, const int64_t* indices,
                               const double* values, lsq_matrix** matrix) {
  return make_matrix(__func__, values, matrix, Compressed{rows, columns, 1, 1, false, starts, indices});
}

lsq_status lsq_matrix_from_csr_f32(int64_t rows, int64_t columns, const int64_t* starts, const int64_t* indices,
                                   const float* values, lsq_matrix** matrix) {
  return make_matrix(__func__, values, matrix, Compressed{rows, columns, 1, 1, false, starts, indices});
}

lsq_status lsq_matrix_from_csc(int64_t rows, int64_t columns, const int64_t* starts, const int64_t* indices,
                               const double* values, lsq_matrix** matrix) {
  return make_matrix(__func__, values, matrix, Compressed{rows, columns, 1, 1, true, starts, indices});
}

lsq_status lsq_matrix_from_csc_f32(int64_t rows, int64_t columns, const int64_t* starts, const int64_t* indices,
                                   const float* values, lsq_matrix** matrix) {
  return make_matrix(__func__, values, matrix, Compressed{rows, columns, 1, 1, true, starts, indices});
}

lsq_status lsq_matrix_from_bsr(int64_t rows, int64_t columns, int32_t block_height, int32_t block_width,
                               const int64_t* starts, const int64_t* indices, const double* values,
                               lsq_matrix** matrix) {
  return make_matrix(__func__, values, matrix,
                     Compressed{rows, columns, block_height, block_width, false, starts, indices});
}

lsq_status lsq_matrix_from_bsr_f32(int64_t rows, int64_t columns, int32_t block_height, int32_t block_width,
                                   const int64_t* starts, const int64_t* indices, const float* values,
                                   lsq_matrix** matrix) {
  return make_matrix(__func__, values, matrix,
                     Compressed{rows, columns, block_height, block_width, false, starts, indices});
}

lsq_status lsq_matrix_set_values(lsq_matrix* matrix, int64_t count, const double* values) {
  return replace_values(__func__, matrix, count, values);
}

lsq_status lsq_matrix_set_values_f32(lsq_matrix* matrix, int64_t count, const float* values) {
  return replace_values(__func__, matrix, count, values);
}

lsq_status lsq_matrix_get_size(const lsq_matrix* matrix, int64_t* rows, int64_t* columns, int64_t* entries) {
  return guard(__func__, [&] {
    const BlockPattern& pattern = read(matrix).pattern();
    if (rows != nullptr) *rows = static_cast<int64_t>(pattern.rows().dimension());
    if (columns != nullptr) *columns = static_cast<int64_t>(pattern.columns().dimension());
    if (entries != nullptr) *entries = static_cast<int64_t>(pattern.nonzeros());
  });
}

lsq_status lsq_matrix_get_csr(const lsq_matrix* matrix, int64_t rows, int64_t entries, int64_t* starts,
                              int64_t* indices, double* values) {
  return get_csr(__func__, matrix, rows, entries, starts, indices, values);
}

lsq_status lsq_matrix_get_csr_f32(const lsq_matrix* matrix, int64_t rows, int64_t entries, int64_t* starts,
                                  int64_t* indices, float* values) {
  return get_csr(__func__, matrix, rows, entries, starts, indices, values);
}

lsq_status lsq_matrix_apply(const lsq_matrix* matrix, int32_t transpose, int64_t count, const double* x, double* y) {
  return apply_matrix(__func__, matrix, transpose, count, x, y);
}

lsq_status lsq_matrix_apply_f32(const lsq_matrix* matrix, int32_t transpose, int64_t count, const float* x, float* y) {
  return apply_matrix(__func__, matrix, transpose, count, x, y);
}

lsq_status lsq_matrix_multiply(const lsq_matrix* left, const lsq_matrix* right, lsq_matrix** product) {
  return guard(__func__, [&] {
    lsq_matrix*& out = *given(product, "product");
    out = new lsq_matrix{given(left, "left")->matrix.times(given(right, "right")->matrix)};
  });
}

lsq_status lsq_matrix_transpose(const lsq_matrix* matrix, lsq_matrix** transpose) {
  return guard(__func__, [&] {
    lsq_matrix*& out = *given(transpose, "transpose");
    out = new lsq_matrix{read(matrix).transposed()};
  });
}

void lsq_matrix_free(lsq_matrix* matrix) { delete matrix; }
