/* The covariance of a problem's variables at their present values (docs/covariance.md): the pseudo-inverse of J'J,
 * where J has the weights, the losses' weights and the prior. It is that of each variable's step, and is not scaled by
 * the cost. Constant components have zeros. */
#ifndef LSQKIT_COVARIANCE_H
#define LSQKIT_COVARIANCE_H

#include <lsqkit/solve.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct lsq_covariance lsq_covariance;

/* Linearizes and factors, in double precision. The result does not need the problem, and does not follow its changes.
 * These options apply: solver, gauge, eliminate, ordering, linearization, dense, cpu, evaluator and threads. `options`
 * may be NULL. With gauge=none, a lost rank gives LSQ_ERROR_NUMERIC.
 *
 * Read the warnings: where there is none, each variance is right to a percent, and most often to many more digits. */
LSQ_API lsq_status lsq_covariance_new(const lsq_problem* problem, const lsq_options* options,
                                      lsq_covariance** covariance);
LSQ_API void lsq_covariance_free(lsq_covariance* covariance);

/* Between two variables, or of one with itself. `block` is the tangent size of the first x that of the second. This
 * call and those for marginals keep what they have computed in the handle. */
LSQ_API lsq_status lsq_covariance_get_block(lsq_covariance* covariance, lsq_variables row_set, int32_t row_index,
                                            lsq_variables column_set, int32_t column_index, double* block);
LSQ_API lsq_status lsq_covariance_get_block_f32(lsq_covariance* covariance, lsq_variables row_set, int32_t row_index,
                                                lsq_variables column_set, int32_t column_index, float* block);

/* Of each variable in a range with itself. `blocks` is count x tangent size x tangent size. */
LSQ_API lsq_status lsq_covariance_get_marginals(lsq_covariance* covariance, lsq_variables variables, int64_t first,
                                                int64_t count, double* blocks);
LSQ_API lsq_status lsq_covariance_get_marginals_f32(lsq_covariance* covariance, lsq_variables variables, int64_t first,
                                                    int64_t count, float* blocks);

/* The same for the `count` variables in `indices`. */
LSQ_API lsq_status lsq_covariance_get_chosen_marginals(lsq_covariance* covariance, lsq_variables variables,
                                                       int64_t count, const int32_t* indices, double* blocks);
LSQ_API lsq_status lsq_covariance_get_chosen_marginals_f32(lsq_covariance* covariance, lsq_variables variables,
                                                           int64_t count, const int32_t* indices, float* blocks);

/* Of `count` variables together, where variable i is member indices[i] of the set sets[i]. `joint` is square, and as
 * wide as the sum of their tangent sizes. */
LSQ_API lsq_status lsq_covariance_get_joint(lsq_covariance* covariance, int64_t count, const lsq_variables* sets,
                                            const int32_t* indices, double* joint);
LSQ_API lsq_status lsq_covariance_get_joint_f32(lsq_covariance* covariance, int64_t count, const lsq_variables* sets,
                                                const int32_t* indices, float* joint);

/* What the factors say about one component of a step. */
enum {
  LSQ_COMPONENT_DETERMINED = 0,
  LSQ_COMPONENT_IN_GAUGE =
      1, /* it can move at no cost if other variables move too; its covariance is relative to them all */
  LSQ_COMPONENT_UNDETERMINED = 2 /* it can move at no cost within its own variable; its variance is infinite */
};

/* `states` is count x tangent size. */
LSQ_API lsq_status lsq_covariance_get_states(const lsq_covariance* covariance, lsq_variables variables, int64_t first,
                                             int64_t count, int32_t* states);

/* gauge_freedoms    the number of directions in which several variables can move together at no cost
 * condition         an estimate of the condition number of J with columns of unit length, apart from its null vectors.
 *                   The first request for it takes a few solves
 * warning_count */
LSQ_API lsq_status lsq_covariance_get_number(const lsq_covariance* covariance, const char* name, double* number);

/* What the options "solver" and "dense" came to. Texts last as long as the handle. */
LSQ_API lsq_status lsq_covariance_get_text(const lsq_covariance* covariance, const char* name, const char** text);

/* A warning in a sentence, for `index` from 0 to "warning_count" - 1, and its "kind", "text" or "option" as in
 * report.h. The kinds are:
 *
 *   "ill_conditioned"   a variance may be off by a percent or more
 *   "doubtful_gauge"    a direction that was taken as free may only be very weak, and the variances far too small
 *   "unused_option" */
LSQ_API lsq_status lsq_covariance_get_warning(const lsq_covariance* covariance, int64_t index, const char** text);
LSQ_API lsq_status lsq_covariance_get_warning_text(const lsq_covariance* covariance, int64_t index, const char* name,
                                                   const char** text);

#ifdef __cplusplus
}
#endif

#endif
