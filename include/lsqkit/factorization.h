/* Linear systems: analyze once, then factor and solve many times.
 *
 * These options apply (docs/options.md): solver, factorization, ordering, preconditioner, cg_residual,
 * max_cg_iterations, precision, dense, cpu and threads. A precision of "auto" is that of the matrix.
 *
 * The solvers "cholesky" and "cg" take a symmetric positive definite matrix, given whole or as either triangle. One
 * that is not positive definite gives LSQ_ERROR_NUMERIC, and so does one that Cholesky finds singular to rounding. The
 * solver "qr" takes any matrix. "auto" tries "cholesky" on a matrix that is symmetric as it is given, also in each
 * refactorization. It goes on to "qr" if that fails, and takes "qr" for any other matrix. */
#ifndef LSQKIT_FACTORIZATION_H
#define LSQKIT_FACTORIZATION_H

#include <lsqkit/matrix.h>
#include <lsqkit/solve.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct lsq_factorization lsq_factorization;

/* Analyzes and factors. `options` may be NULL for the defaults. `structure` may be NULL too. Otherwise it asks for a
 * QR, and is "auto" or such as "horzcat(100, block_diagonal(2, 1), dense)" (docs/qr.md); an entry outside it is
 * refused. */
LSQ_API lsq_status lsq_factorization_new(const lsq_matrix* matrix, const char* structure, const lsq_options* options,
                                         lsq_factorization** factorization);
LSQ_API void lsq_factorization_free(lsq_factorization* factorization);

/* Factors a matrix with the same entries as the first, and other values. */
LSQ_API lsq_status lsq_factorization_refactor(lsq_factorization* factorization, const lsq_matrix* matrix);

/* Solves A x = b for `count` vectors: `b` is count x rows, and `x` count x columns. They may be the same array. QR
 * gives the shortest x that minimizes |A x - b|. */
LSQ_API lsq_status lsq_factorization_solve(lsq_factorization* factorization, int64_t count, const double* b, double* x);
LSQ_API lsq_status lsq_factorization_solve_f32(lsq_factorization* factorization, int64_t count, const float* b,
                                               float* x);

/* A QR factorization is P A C = Q [R; 0]. Q is square, and R is upper triangular with as many rows as the rank.
 * P and C are permutations.
 *
 * y = Q x, or Q'x with `transpose` not 0, for `count` vectors. Both are count x rows, and may be the same array. */
LSQ_API lsq_status lsq_factorization_apply_q(const lsq_factorization* factorization, int32_t transpose, int64_t count,
                                             const double* x, double* y);
LSQ_API lsq_status lsq_factorization_apply_q_f32(const lsq_factorization* factorization, int32_t transpose,
                                                 int64_t count, const float* x, float* y);

LSQ_API lsq_status lsq_factorization_copy_r(const lsq_factorization* factorization, lsq_matrix** r);

/* Entry (i, j) of P A C is entry (rows[i], columns[j]) of A. The arrays are as long as A is high and wide, or NULL. */
LSQ_API lsq_status lsq_factorization_get_permutations(const lsq_factorization* factorization, int64_t* rows,
                                                      int64_t* columns);

/* rows, columns
 * rank                     -1 for CG, which finds none
 * flops, factor_entries    of a factorization; 0 for CG
 * cg_iterations            in the last solve, over all its vectors
 * warning_count */
LSQ_API lsq_status lsq_factorization_get_number(const lsq_factorization* factorization, const char* name,
                                                double* number);

/* What the options "solver", "factorization", "ordering", "preconditioner", "precision" and "dense" came to, or "none";
 * and the "structure" of a QR. The text lasts until the handle is refactored or freed. */
LSQ_API lsq_status lsq_factorization_get_text(const lsq_factorization* factorization, const char* name,
                                              const char** text);

/* A warning in a sentence, for `index` from 0 to "warning_count" - 1, and its "kind", "text" or "option" as in
 * report.h. A factorization warns of options that were set and have no effect ("unused_option"), and where rounding may
 * change a solution by a percent ("ill_conditioned"). The texts last until the handle is refactored or freed. */
LSQ_API lsq_status lsq_factorization_get_warning(const lsq_factorization* factorization, int64_t index,
                                                 const char** text);
LSQ_API lsq_status lsq_factorization_get_warning_text(const lsq_factorization* factorization, int64_t index,
                                                      const char* name, const char** text);

#ifdef __cplusplus
}
#endif

#endif
