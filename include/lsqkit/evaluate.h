/* A problem at its present values, computed in double precision.
 *
 * Rows are the residuals, by factor set and then by factor. They are weighted: U r, where U'U is the factor's weight.
 * Those of a factor that is off or removed are zero. The rows of a prior in square-root form come last.
 * Losses apply to the cost and the gradient, but not to the residuals and the Jacobian.
 * Columns are the components of a step, by variable set and then by variable. Constant components keep their columns,
 * which are zero. Each `rows`, `columns` and `entries` below must be the number that lsq_problem_get_jacobian_size
 * gives. */
#ifndef LSQKIT_EVALUATE_H
#define LSQKIT_EVALUATE_H

#include <lsqkit/problem.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The size of the Jacobian. Any of the outputs may be NULL. */
LSQ_API lsq_status lsq_problem_get_jacobian_size(const lsq_problem* problem, int64_t* rows, int64_t* columns,
                                                 int64_t* entries);

LSQ_API lsq_status lsq_problem_evaluate_cost(const lsq_problem* problem, double* cost);

LSQ_API lsq_status lsq_problem_evaluate_residuals(const lsq_problem* problem, int64_t rows, double* residuals);
LSQ_API lsq_status lsq_problem_evaluate_residuals_f32(const lsq_problem* problem, int64_t rows, float* residuals);

LSQ_API lsq_status lsq_problem_evaluate_gradient(const lsq_problem* problem, int64_t columns, double* gradient);
LSQ_API lsq_status lsq_problem_evaluate_gradient_f32(const lsq_problem* problem, int64_t columns, float* gradient);

/* The slope of the loss for each row: 1 without a loss or for a small residual, and towards 0 for an outlier. */
LSQ_API lsq_status lsq_problem_evaluate_loss_weights(const lsq_problem* problem, int64_t rows, double* weights);
LSQ_API lsq_status lsq_problem_evaluate_loss_weights_f32(const lsq_problem* problem, int64_t rows, float* weights);

/* How well each of `count` factors of one set fits, from index `first` on. A factor that is off is evaluated too, as
 * if it were on, so that a rejected measurement can be judged again.
 *
 * residuals   count x the model's residual size: U r, without the loss. They may be NaN or infinite.
 * weights     one per factor: the slope of the loss at that residual, or 1 without a loss; 0 if it is not finite
 *
 * Both are zero for a removed factor. Either array may be NULL. */
LSQ_API lsq_status lsq_problem_evaluate_factors(const lsq_problem* problem, lsq_factors factors, int64_t first,
                                                int64_t count, double* residuals, double* weights);
LSQ_API lsq_status lsq_problem_evaluate_factors_f32(const lsq_problem* problem, lsq_factors factors, int64_t first,
                                                    int64_t count, float* residuals, float* weights);

/* Compressed sparse rows: row i is entries row_starts[i] to row_starts[i + 1] - 1 of `column_indices` and `values`, in
 * ascending columns. `row_starts` has rows + 1 entries. */
LSQ_API lsq_status lsq_problem_evaluate_jacobian(const lsq_problem* problem, int64_t rows, int64_t entries,
                                                 int64_t* row_starts, int64_t* column_indices, double* values);
LSQ_API lsq_status lsq_problem_evaluate_jacobian_f32(const lsq_problem* problem, int64_t rows, int64_t entries,
                                                     int64_t* row_starts, int64_t* column_indices, float* values);

/* Compares every derivative of every factor with finite differences. If one is off by more than `tolerance`, relative
 * to its size, the status is LSQ_ERROR_NUMERIC and the message names the worst. 1e-5 suits callbacks in double
 * precision. */
LSQ_API lsq_status lsq_problem_check_derivatives(const lsq_problem* problem, double tolerance);

#ifdef __cplusplus
}
#endif

#endif
