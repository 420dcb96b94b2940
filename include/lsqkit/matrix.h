/* Matrices, and their products.
 *
 * A matrix keeps the precision of the array that it was made from. Indices count from 0. Entries of a sparse matrix may
 * come in any order within their row or column, and repeated ones are summed. */
#ifndef LSQKIT_MATRIX_H
#define LSQKIT_MATRIX_H

#include <lsqkit/core.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct lsq_matrix lsq_matrix;

/* `values` is rows x columns. */
LSQ_API lsq_status lsq_matrix_from_dense(int64_t rows, int64_t columns, const double* values, lsq_matrix** matrix);
LSQ_API lsq_status lsq_matrix_from_dense_f32(int64_t rows, int64_t columns, const float* values, lsq_matrix** matrix);

/* Each array has `count` entries. */
LSQ_API lsq_status lsq_matrix_from_triplets(int64_t rows, int64_t columns, int64_t count, const int64_t* row_indices,
                                            const int64_t* column_indices, const double* values, lsq_matrix** matrix);
LSQ_API lsq_status lsq_matrix_from_triplets_f32(int64_t rows, int64_t columns, int64_t count,
                                                const int64_t* row_indices, const int64_t* column_indices,
                                                const float* values, lsq_matrix** matrix);

/* Compressed sparse rows: row i is entries starts[i] to starts[i + 1] - 1 of `indices` and `values`. `starts` has
 * rows + 1 entries. */
LSQ_API lsq_status lsq_matrix_from_csr(int64_t rows, int64_t columns, const int64_t* starts, const int64_t* indices,
                                       const double* values, lsq_matrix** matrix);
LSQ_API lsq_status lsq_matrix_from_csr_f32(int64_t rows, int64_t columns, const int64_t* starts, const int64_t* indices,
                                           const float* values, lsq_matrix** matrix);

/* The same by columns. */
LSQ_API lsq_status lsq_matrix_from_csc(int64_t rows, int64_t columns, const int64_t* starts, const int64_t* indices,
                                       const double* values, lsq_matrix** matrix);
LSQ_API lsq_status lsq_matrix_from_csc_f32(int64_t rows, int64_t columns, const int64_t* starts, const int64_t* indices,
                                           const float* values, lsq_matrix** matrix);

/* Compressed sparse rows of blocks, each block_height x block_width and row-major. `rows` and `columns` count scalars;
 * `starts` and `indices` count blocks. This is the fast form: its kernels are compiled for the block size. */
LSQ_API lsq_status lsq_matrix_from_bsr(int64_t rows, int64_t columns, int32_t block_height, int32_t block_width,
                                       const int64_t* starts, const int64_t* indices, const double* values,
                                       lsq_matrix** matrix);
LSQ_API lsq_status lsq_matrix_from_bsr_f32(int64_t rows, int64_t columns, int32_t block_height, int32_t block_width,
                                           const int64_t* starts, const int64_t* indices, const float* values,
                                           lsq_matrix** matrix);

/* New values, as many and in the same order as the matrix was made from. Not for a product or a transpose. */
LSQ_API lsq_status lsq_matrix_set_values(lsq_matrix* matrix, int64_t count, const double* values);
LSQ_API lsq_status lsq_matrix_set_values_f32(lsq_matrix* matrix, int64_t count, const float* values);

/* `entries` are the stored ones, zeros included. Any of the outputs may be NULL. */
LSQ_API lsq_status lsq_matrix_get_size(const lsq_matrix* matrix, int64_t* rows, int64_t* columns, int64_t* entries);

/* As compressed sparse rows in ascending columns. `rows` and `entries` must be those of lsq_matrix_get_size. */
LSQ_API lsq_status lsq_matrix_get_csr(const lsq_matrix* matrix, int64_t rows, int64_t entries, int64_t* starts,
                                      int64_t* indices, double* values);
LSQ_API lsq_status lsq_matrix_get_csr_f32(const lsq_matrix* matrix, int64_t rows, int64_t entries, int64_t* starts,
                                          int64_t* indices, float* values);

/* y = A x for `count` vectors: `x` is count x columns, and `y` count x rows. With `transpose` not 0 it is y = A'x, and
 * those two sizes change places. */
LSQ_API lsq_status lsq_matrix_apply(const lsq_matrix* matrix, int32_t transpose, int64_t count, const double* x,
                                    double* y);
LSQ_API lsq_status lsq_matrix_apply_f32(const lsq_matrix* matrix, int32_t transpose, int64_t count, const float* x,
                                        float* y);

/* The product is in single precision if both factors are. */
LSQ_API lsq_status lsq_matrix_multiply(const lsq_matrix* left, const lsq_matrix* right, lsq_matrix** product);
LSQ_API lsq_status lsq_matrix_transpose(const lsq_matrix* matrix, lsq_matrix** transpose);

LSQ_API void lsq_matrix_free(lsq_matrix* matrix);

#ifdef __cplusplus
}
#endif

#endif
