/* Models. A model is the residual function r(variables, data) that all factors of a set share. It never changes once
 * made, and a problem keeps the models it uses, so the handle may be freed at any time. */
#ifndef LSQKIT_MODEL_H
#define LSQKIT_MODEL_H

#include <lsqkit/core.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct lsq_model lsq_model;

/* For a type such as "se3": the numbers that store a variable, and the components of its step. Either may be NULL. */
LSQ_API lsq_status lsq_type_get_size(const char* type, int32_t* size, int32_t* tangent_size);

/* A model that comes with the library; docs/models.md lists them. */
LSQ_API lsq_status lsq_model_builtin(const char* name, lsq_model** model);

/* Evaluates `count` factors, in no particular order.
 *
 *   variables[k]  count x size of argument k
 *   data          count x data_size; NULL if that is 0
 *   residuals     count x residual_size, to be written
 *   jacobians     NULL when only residuals are wanted. Otherwise jacobians[k] is NULL for an argument that is constant,
 *                 or count x residual_size x tangent size of argument k, zeroed, for the derivatives by its step.
 *
 * Return 0. Anything else ends the solve with LSQ_ERROR_CALLBACK. To refuse only a trial point, write a NaN residual:
 * the step is then rejected and a shorter one tried. */
typedef int32_t (*lsq_model_callback)(void* user, int64_t count, const double* const* variables, const double* data,
                                      double* residuals, double* const* jacobians);
typedef int32_t (*lsq_model_callback_f32)(void* user, int64_t count, const float* const* variables, const float* data,
                                          float* residuals, float* const* jacobians);

/* Flags of a callback, to be combined with |. */
enum {
  LSQ_CALLBACK_JACOBIANS = 1, /* it writes Jacobians; without this flag they come from central differences */
  LSQ_CALLBACK_CONCURRENT = 2 /* it may run on several threads at once; without it, only on the calling thread */
};

/* A model over `arity` variables of the types in `types`, such as "vector(3)" or "se3". */
LSQ_API lsq_status lsq_model_from_callback(int32_t arity, const char* const* types, int32_t data_size,
                                           int32_t residual_size, uint32_t flags, lsq_model_callback callback,
                                           void* user, lsq_model** model);
LSQ_API lsq_status lsq_model_from_callback_f32(int32_t arity, const char* const* types, int32_t data_size,
                                               int32_t residual_size, uint32_t flags, lsq_model_callback_f32 callback,
                                               void* user, lsq_model** model);

/* Any of the outputs may be NULL. */
LSQ_API lsq_status lsq_model_get_size(const lsq_model* model, int32_t* arity, int32_t* data_size,
                                      int32_t* residual_size);

/* The type of an argument. The model owns the text. */
LSQ_API lsq_status lsq_model_get_type(const lsq_model* model, int32_t argument, const char** type);

LSQ_API void lsq_model_free(lsq_model* model);

#ifdef __cplusplus
}
#endif

#endif
