/* Linear systems: analyze once, then factor and solve many times.
 *
 * These options apply (docs/options.md): solver, factorization, ordering, preconditioner, cg_residual, cg_iterations,
 * precision, cpu and threads. A precision of "auto" is that of the matrix.
 *
 * The solvers "cholesky" and "cg" take a symmetric positive definite matrix, given whole or as either triangle. One
 * that is not positive definite gives LSQ_ERROR_NUMERIC. */
#ifndef LSQKIT_FACTORIZATION_H
#define LSQKIT_FACTORIZATION_H

#include <lsqkit/matrix.h>
#include <lsqkit/solve.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct lsq_factorization lsq_factorization;

/* Analyzes and factors. `options` may be NULL for the defaults. */
LSQ_API lsq_status lsq_factorization_new(const lsq_matrix* matrix, const lsq_options* options,
                                         lsq_factorization** factorization);

/* Factors a matrix with the same entries as the first, and other values. */
LSQ_API lsq_status lsq_factorization_refactor(lsq_factorization* factorization, const lsq_matrix* matrix);

/* Solves A x = b for `count` vectors that lie end to end. `x` may be `b`. */
LSQ_API lsq_status lsq_factorization_solve(lsq_factorization* factorization, int64_t count, const double* b, double* x);
LSQ_API lsq_status lsq_factorization_solve_f32(lsq_factorization* factorization, int64_t count, const float* b,
                                               float* x);

/* rows, columns
 * flops, factor_entries    of a factorization; 0 for CG
 * cg_iterations            in the last solve, over all its vectors */
LSQ_API lsq_status lsq_factorization_get_number(const lsq_factorization* factorization, const char* name,
                                                double* number);

/* What the options "solver", "factorization", "ordering", "preconditioner" and "precision" came to, or "none". The text
 * lasts as long as the handle. */
LSQ_API lsq_status lsq_factorization_get_text(const lsq_factorization* factorization, const char* name,
                                              const char** text);

LSQ_API void lsq_factorization_free(lsq_factorization* factorization);

#ifdef __cplusplus
}
#endif

#endif
