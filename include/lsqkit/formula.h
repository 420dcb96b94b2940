/* Models written as formulas (docs/formulas.md), and what a factor set fills into them. */
#ifndef LSQKIT_FORMULA_H
#define LSQKIT_FORMULA_H

#include <lsqkit/problem.h>

#ifdef __cplusplus
extern "C" {
#endif

/* `text` is UTF-8. The message of an error gives its line and column. */
LSQ_API lsq_status lsq_model_parse(const char* text, lsq_model** model);

/* The source code of a formula or built-in model, for the target "c", "opencl" or "cuda". Its first comment says how
 * to call it. The model owns the text. */
LSQ_API lsq_status lsq_model_generate(const lsq_model* model, const char* target, const char** source);

/* Sets a constant that the formula declares as `shared`; `size` is the number of its entries. */
LSQ_API lsq_status lsq_problem_set_shared(lsq_problem* problem, lsq_factors factors, const char* name, int32_t size,
                                          const double* values);
LSQ_API lsq_status lsq_problem_set_shared_f32(lsq_problem* problem, lsq_factors factors, const char* name, int32_t size,
                                              const float* values);

/* Evaluates a `function name: n -> m` at `count` points. `inputs` is count x n and `outputs` count x m. `jacobians` is
 * NULL when it is not wanted, else count x m x n and zeroed. Both branches of a `select` are evaluated, so a point may
 * lie where the formula does not use the result. Return 0; anything else is reported as LSQ_ERROR_CALLBACK. */
typedef int32_t (*lsq_function_callback)(void* user, int64_t count, const double* inputs, double* outputs,
                                         double* jacobians);

/* `flags` is 0 or LSQ_CALLBACK_CONCURRENT. */
LSQ_API lsq_status lsq_problem_set_function(lsq_problem* problem, lsq_factors factors, const char* name, uint32_t flags,
                                            lsq_function_callback callback, void* user);

/* Sets an `image`. `pixels` is layers x rows x columns; a layer is a channel, or one camera's image. */
LSQ_API lsq_status lsq_problem_set_image(lsq_problem* problem, lsq_factors factors, const char* name, int32_t layers,
                                         int32_t rows, int32_t columns, const double* pixels);
LSQ_API lsq_status lsq_problem_set_image_f32(lsq_problem* problem, lsq_factors factors, const char* name,
                                             int32_t layers, int32_t rows, int32_t columns, const float* pixels);

#ifdef __cplusplus
}
#endif

#endif
