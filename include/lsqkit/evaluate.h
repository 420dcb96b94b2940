/* A problem at its present values, computed in double precision.
 *
 * Rows are the residuals, by factor set and then by factor. They are weighted: U r, where U'U is the factor's weight.
 * Columns are the components of a step, by variable set and then by variable. Constant components keep their columns,
 * which are zero. Each `rows`, `columns` and `entries` below must be the number that lsq_problem_get_size gives. */
#ifndef LSQKIT_EVALUATE_H
#define LSQKIT_EVALUATE_H

#include <lsqkit/problem.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The size of the Jacobian. Any of the outputs may be NULL. */
LSQ_API lsq_status lsq_problem_get_size(const lsq_problem* problem, int64_t* rows, int64_t* columns, int64_t* entries);

LSQ_API lsq_status lsq_problem_evaluate_cost(const lsq_problem* problem, double* cost);

LSQ_API lsq_status lsq_problem_evaluate_residuals(const lsq_problem* problem, int64_t rows, double* residuals);
LSQ_API lsq_status lsq_problem_evaluate_residuals_f32(const lsq_problem* problem, int64_t rows, float* residuals);

LSQ_API lsq_status lsq_problem_evaluate_gradient(const lsq_problem* problem, int64_t columns, double* gradient);
LSQ_API lsq_status lsq_problem_evaluate_gradient_f32(const lsq_problem* problem, int64_t columns, float* gradient);

/* Compressed sparse rows: row i is entries row_starts[i] to row_starts[i + 1] - 1 of `column_indices` and `values`, in
 * ascending columns. `row_starts` has rows + 1 entries. */
LSQ_API lsq_status lsq_problem_evaluate_jacobian(const lsq_problem* problem, int64_t rows, int64_t entries,
                                                 int64_t* row_starts, int64_t* column_indices, double* values);
LSQ_API lsq_status lsq_problem_evaluate_jacobian_f32(const lsq_problem* problem, int64_t rows, int64_t entries,
                                                     int64_t* row_starts, int64_t* column_indices, float* values);

#ifdef __cplusplus
}
#endif

#endif
