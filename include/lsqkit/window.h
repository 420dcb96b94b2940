/* Problems whose members come and go, and marginalization (docs/windows.md).
 *
 * A member keeps its index for life. A new member takes the lowest index that a removed one has left, or else the next
 * after the last. Calls on a range pass over removed members: they read their last values, and what they write there
 * has no effect.
 *
 * Where a call names variables of several sets, variable i is member indices[i] of the set sets[i]. */
#ifndef LSQKIT_WINDOW_H
#define LSQKIT_WINDOW_H

#include <lsqkit/solve.h>

#ifdef __cplusplus
extern "C" {
#endif

/* `values` is count x size. `appended` takes the index of each, and may be NULL. They are free, and have no bounds. */
LSQ_API lsq_status lsq_problem_append_variables(lsq_problem* problem, lsq_variables variables, int64_t count,
                                                const double* values, int32_t* appended);
LSQ_API lsq_status lsq_problem_append_variables_f32(lsq_problem* problem, lsq_variables variables, int64_t count,
                                                    const float* values, int32_t* appended);

/* `indices` and `data` are as for lsq_problem_add_factors. The new factors are on, and have the weight 1. */
LSQ_API lsq_status lsq_problem_append_factors(lsq_problem* problem, lsq_factors factors, int64_t count,
                                              const int32_t* indices, const double* data, int32_t* appended);
LSQ_API lsq_status lsq_problem_append_factors_f32(lsq_problem* problem, lsq_factors factors, int64_t count,
                                                  const int32_t* indices, const float* data, int32_t* appended);

LSQ_API lsq_status lsq_problem_remove_factors(lsq_problem* problem, lsq_factors factors, int64_t count,
                                              const int32_t* indices);

/* Removes variables with all their factors, and forgets what those said. None may be under a prior. */
LSQ_API lsq_status lsq_problem_remove_variables(lsq_problem* problem, int64_t count, const lsq_variables* sets,
                                                const int32_t* indices);

/* `length` is one more than the highest index that was ever given, and `live` the number of members. Either may be
 * NULL. */
LSQ_API lsq_status lsq_problem_get_variable_count(const lsq_problem* problem, lsq_variables variables, int64_t* length,
                                                  int64_t* live);
LSQ_API lsq_status lsq_problem_get_factor_count(const lsq_problem* problem, lsq_factors factors, int64_t* length,
                                                int64_t* live);

/* Removes variables with all their factors, and keeps what those said about the other variables. These factors and the
 * priors that cover a removed variable become one prior. So does a prior that would merge with it without adding to the
 * larger one's variables; all other priors stay as they are. The new prior is linearized at the present values, or for
 * a variable that was under a prior already, at the same point as before. Constant components count as known exactly.
 *
 * These options apply: prior, precision, cpu and evaluator. `options` may be NULL for the defaults. */
LSQ_API lsq_status lsq_problem_marginalize(lsq_problem* problem, const lsq_options* options, int64_t count,
                                           const lsq_variables* sets, const int32_t* indices);

/* How many priors the problem holds. The calls below present them all as one, "the prior": their rows are stacked, or
 * their Hessians summed. */
LSQ_API lsq_status lsq_problem_get_prior_count(const lsq_problem* problem, int64_t* count);

/* The prior covers `count` variables. With d the step from their `origin` to their values, it costs
 *
 *   |r + J d|^2 / 2                     in square-root form, where J is rows x columns
 *   d'H d / 2 + b'd + a constant        in Hessian form, where H is columns x columns, and `rows` is 0
 *
 * `origin` has the `numbers` that store those variables, one after another, and `columns` counts their steps'
 * components. Without a prior all are 0. Any of the outputs may be NULL. */
LSQ_API lsq_status lsq_problem_get_prior_size(const lsq_problem* problem, int64_t* count, int64_t* numbers,
                                              int64_t* rows, int64_t* columns);

/* The sizes in these calls must be those of lsq_problem_get_prior_size. */
LSQ_API lsq_status lsq_problem_get_prior_variables(const lsq_problem* problem, int64_t count, int64_t numbers,
                                                   lsq_variables* sets, int32_t* indices, double* origin);
LSQ_API lsq_status lsq_problem_get_prior_variables_f32(const lsq_problem* problem, int64_t count, int64_t numbers,
                                                       lsq_variables* sets, int32_t* indices, float* origin);

/* For the square-root form alone. */
LSQ_API lsq_status lsq_problem_get_prior_jacobian(const lsq_problem* problem, int64_t rows, int64_t columns,
                                                  double* jacobian, double* residuals);
LSQ_API lsq_status lsq_problem_get_prior_jacobian_f32(const lsq_problem* problem, int64_t rows, int64_t columns,
                                                      float* jacobian, float* residuals);

/* For either form. */
LSQ_API lsq_status lsq_problem_get_prior_hessian(const lsq_problem* problem, int64_t columns, double* hessian,
                                                 double* gradient);
LSQ_API lsq_status lsq_problem_get_prior_hessian_f32(const lsq_problem* problem, int64_t columns, float* hessian,
                                                     float* gradient);

/* Each replaces all priors by one, and a `count` of 0 clears them. The arrays are as above, for variables of this
 * problem. H must be symmetric. */
LSQ_API lsq_status lsq_problem_set_prior_jacobian(lsq_problem* problem, int64_t count, int64_t numbers,
                                                  const lsq_variables* sets, const int32_t* indices,
                                                  const double* origin, int64_t rows, int64_t columns,
                                                  const double* jacobian, const double* residuals);
LSQ_API lsq_status lsq_problem_set_prior_jacobian_f32(lsq_problem* problem, int64_t count, int64_t numbers,
                                                      const lsq_variables* sets, const int32_t* indices,
                                                      const float* origin, int64_t rows, int64_t columns,
                                                      const float* jacobian, const float* residuals);
LSQ_API lsq_status lsq_problem_set_prior_hessian(lsq_problem* problem, int64_t count, int64_t numbers,
                                                 const lsq_variables* sets, const int32_t* indices,
                                                 const double* origin, int64_t columns, const double* hessian,
                                                 const double* gradient);
LSQ_API lsq_status lsq_problem_set_prior_hessian_f32(lsq_problem* problem, int64_t count, int64_t numbers,
                                                     const lsq_variables* sets, const int32_t* indices,
                                                     const float* origin, int64_t columns, const float* hessian,
                                                     const float* gradient);

#ifdef __cplusplus
}
#endif

#endif
