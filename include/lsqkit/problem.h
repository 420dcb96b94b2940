/* Assembly. A problem is sets of variables, joined by sets of factors; its cost is half the sum of loss(r'Wr) over
 * all factors, where r is a factor's residual and W its weight.
 *
 * Sets are numbered from 0 in the order they are added, and so are the members of a set. Calls that take `first` and
 * `count` act on members first to first + count - 1, and their arrays have one row for each of those.
 * window.h has the calls that add members to a set and remove them. */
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

/* Adds `count` variables of a type such as "vector(9)" or "se3" (docs/models.md). `values` is count x size;
 * quaternions and unit vectors in it are normalized. `variables` may be NULL. */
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

/* Keeps each value within its bounds, which it must start in. Both arrays are count x size, with infinities where there
 * is no bound, or NULL for none on that side. Only the entries of vectors can be bounded. */
LSQ_API lsq_status lsq_problem_set_bounds(lsq_problem* problem, lsq_variables variables, int64_t first, int64_t count,
                                          const double* lower, const double* upper);
LSQ_API lsq_status lsq_problem_set_bounds_f32(lsq_problem* problem, lsq_variables variables, int64_t first,
                                              int64_t count, const float* lower, const float* upper);

/* A manifold of the caller's, for `count` variables at once. `values` and `moved` are count x size, and `steps` is
 * count x tangent size. `jacobians` is count x size x tangent size, zeroed, for the derivative of `moved` by the step
 * at zero. Both run on the calling thread. Return 0; anything else is reported as LSQ_ERROR_CALLBACK. */
typedef int32_t (*lsq_plus_callback)(void* user, int64_t count, const double* values, const double* steps,
                                     double* moved);
typedef int32_t (*lsq_plus_jacobian_callback)(void* user, int64_t count, const double* values, double* jacobians);

/* Confines a set of type "vector(n)" to a manifold. Models still see vectors, and differentiate by their entries. With
 * a NULL `jacobian`, that comes from central differences. */
LSQ_API lsq_status lsq_problem_set_manifold(lsq_problem* problem, lsq_variables variables, int32_t tangent_size,
                                            lsq_plus_callback plus, lsq_plus_jacobian_callback jacobian, void* user);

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

/* Gives all factors of a set another model, for the same variables and with as many residuals. They keep their weights
 * and their loss, and the next solve makes a new analysis. Shared constants, functions and images must be set anew.
 * `data` has a row of the new model's data for each index of the set, or is NULL to keep data of the same size. */
LSQ_API lsq_status lsq_problem_set_model(lsq_problem* problem, lsq_factors factors, const lsq_model* model,
                                         const double* data);
LSQ_API lsq_status lsq_problem_set_model_f32(lsq_problem* problem, lsq_factors factors, const lsq_model* model,
                                             const float* data);

/* What the model gets for the `count` factors in `indices`. `inputs` has a row for each: the values of its variables,
 * one after another, and then its data. The row of a removed factor is NaN. */
LSQ_API lsq_status lsq_problem_get_inputs(const lsq_problem* problem, lsq_factors factors, int64_t count,
                                          const int32_t* indices, double* inputs);
LSQ_API lsq_status lsq_problem_get_inputs_f32(const lsq_problem* problem, lsq_factors factors, int64_t count,
                                              const int32_t* indices, float* inputs);

/* Switches factors off, so that they add nothing to the cost, or on again. This needs no new analysis. */
LSQ_API lsq_status lsq_problem_set_enabled(lsq_problem* problem, lsq_factors factors, int64_t first, int64_t count,
                                           int32_t enabled);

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

/* With `held` not 0, these factors read an argument but do not pull on it, while other factors may still move it. They
 * then follow it from one iteration to the next, which can raise the cost. */
LSQ_API lsq_status lsq_problem_set_argument_held(lsq_problem* problem, lsq_factors factors, int32_t argument,
                                                 int32_t held);

/* "huber", "soft-l1", "cauchy", "tukey", "geman-mcclure", "dcs", "truncated", "smooth-truncated" or "none"
 * (docs/models.md). `scale` is the norm of a weighted residual at which the loss leaves the square. */
LSQ_API lsq_status lsq_problem_set_loss(lsq_problem* problem, lsq_factors factors, const char* name, double scale);

/* The caller's own loss: a formula or callback rho with one scalar variable, one residual and no data. A factor with
 * the squared norm s then costs scale^2 rho(s / scale^2) / 2. */
LSQ_API lsq_status lsq_problem_set_loss_model(lsq_problem* problem, lsq_factors factors, const lsq_model* rho,
                                              double scale);

#ifdef __cplusplus
}
#endif

#endif
