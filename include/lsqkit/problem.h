/* Assembly. A problem is sets of variables, joined by sets of factors; its cost is half the sum of r'Wr over all
 * factors, where r is a factor's residual and W its weight.
 *
 * Sets are numbered from 0 in the order they are added, and so are the members of a set. Calls that take `first` and
 * `count` act on members first to first + count - 1, and their arrays have one row for each of those. */
#ifndef LSQKIT_PROBLEM_H
#define LSQKIT_PROBLEM_H

#include <lsqkit/core.h>
#include <lsqkit/model.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct lsq_problem lsq_problem;
typedef int32_t lsq_variables; /* a variable set within a problem */
typedef int32_t lsq_factors;   /* a factor set within a problem */

LSQ_API lsq_status lsq_problem_new(lsq_problem** problem);
LSQ_API void lsq_problem_free(lsq_problem* problem);

/* Adds `count` variables of a type such as "vector(9)". `values` is count x size. `variables` may be NULL. */
LSQ_API lsq_status lsq_problem_add_variables(lsq_problem* problem, const char* type, int64_t count,
                                             const double* values, lsq_variables* variables);
LSQ_API lsq_status lsq_problem_add_variables_f32(lsq_problem* problem, const char* type, int64_t count,
                                                 const float* values, lsq_variables* variables);

/* `values` is count x size. */
LSQ_API lsq_status lsq_problem_get_values(const lsq_problem* problem, lsq_variables variables, int64_t first,
                                          int64_t count, double* values);
LSQ_API lsq_status lsq_problem_get_values_f32(const lsq_problem* problem, lsq_variables variables, int64_t first,
                                              int64_t count, float* values);
LSQ_API lsq_status lsq_problem_set_values(lsq_problem* problem, lsq_variables variables, int64_t first, int64_t count,
                                          const double* values);
LSQ_API lsq_status lsq_problem_set_values_f32(lsq_problem* problem, lsq_variables variables, int64_t first,
                                              int64_t count, const float* values);

/* Holds whole variables (`constant` not 0) or frees them again. */
LSQ_API lsq_status lsq_problem_set_constant(lsq_problem* problem, lsq_variables variables, int64_t first, int64_t count,
                                            int32_t constant);

/* The same for one component of each variable's step. */
LSQ_API lsq_status lsq_problem_set_constant_component(lsq_problem* problem, lsq_variables variables, int64_t first,
                                                      int64_t count, int32_t component, int32_t constant);

/* Adds `count` factors of one model.
 *
 *   sets     arity entries: the set that each argument of the model comes from; a set may appear more than once
 *   indices  count x arity: each factor's variable within each of those sets
 *   data     count x the model's data size
 *   factors  may be NULL */
LSQ_API lsq_status lsq_problem_add_factors(lsq_problem* problem, const lsq_model* model, int32_t arity,
                                           const lsq_variables* sets, int64_t count, const int32_t* indices,
                                           const double* data, lsq_factors* factors);
LSQ_API lsq_status lsq_problem_add_factors_f32(lsq_problem* problem, const lsq_model* model, int32_t arity,
                                               const lsq_variables* sets, int64_t count, const int32_t* indices,
                                               const float* data, lsq_factors* factors);

/* `data` is count x the model's data size. */
LSQ_API lsq_status lsq_problem_set_data(lsq_problem* problem, lsq_factors factors, int64_t first, int64_t count,
                                        const double* data);
LSQ_API lsq_status lsq_problem_set_data_f32(lsq_problem* problem, lsq_factors factors, int64_t first, int64_t count,
                                            const float* data);

/* One weight w >= 0 per factor, which then costs w |r|^2 / 2. For a standard deviation s, w is 1 / s^2. */
LSQ_API lsq_status lsq_problem_set_weights(lsq_problem* problem, lsq_factors factors, int64_t first, int64_t count,
                                           const double* weights);
LSQ_API lsq_status lsq_problem_set_weights_f32(lsq_problem* problem, lsq_factors factors, int64_t first, int64_t count,
                                               const float* weights);

/* One full symmetric information matrix W per factor, in place of its weight: count x residual size x residual size.
 * W may be singular. Negative eigenvalues are clamped to zero, with a warning in the report. */
LSQ_API lsq_status lsq_problem_set_information(lsq_problem* problem, lsq_factors factors, int64_t first, int64_t count,
                                               const double* information);
LSQ_API lsq_status lsq_problem_set_information_f32(lsq_problem* problem, lsq_factors factors, int64_t first,
                                                   int64_t count, const float* information);

#ifdef __cplusplus
}
#endif

#endif
