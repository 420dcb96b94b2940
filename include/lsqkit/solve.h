/* Options, and the solve. docs/options.md lists the options. */
#ifndef LSQKIT_SOLVE_H
#define LSQKIT_SOLVE_H

#include <lsqkit/problem.h>
#include <lsqkit/report.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct lsq_options lsq_options;

/* With every option at its default. */
LSQ_API lsq_status lsq_options_new(lsq_options** options);
LSQ_API void lsq_options_free(lsq_options* options);

/* Sets any option from text, such as "qr" or "1e-9". */
LSQ_API lsq_status lsq_options_set_text(lsq_options* options, const char* name, const char* text);
LSQ_API lsq_status lsq_options_set_number(lsq_options* options, const char* name, double number);

/* For a wrapper with defaults of its own. It gives an option a value, as lsq_options_set_text does, but the option does
 * not count as set: no report warns if it has no effect. An option that has been set keeps its value. */
LSQ_API lsq_status lsq_options_set_default(lsq_options* options, const char* name, const char* text);

/* For options of type "choice". The text lasts until the option is set again or the handle is freed. */
LSQ_API lsq_status lsq_options_get_text(const lsq_options* options, const char* name, const char** text);

/* For options of type "integer", "number" or "switch". */
LSQ_API lsq_status lsq_options_get_number(const lsq_options* options, const char* name, double* number);

/* The table of options, for bindings and help texts. `field` is "name", "type", "default", "values" or "help". The text
 * lasts as long as the library is loaded. */
LSQ_API int32_t lsq_option_count(void);
LSQ_API lsq_status lsq_option_describe(int32_t index, const char* field, const char** text);

/* Called on the solving thread, at the start and after every iteration, with the report so far, which lasts for the
 * call alone. Return 0 to go on, or anything else to stop with the best point so far. The problem keeps its starting
 * values until the solve returns, and cannot be changed or freed before that. */
typedef int32_t (*lsq_iteration_callback)(void* user, const lsq_report* report);

/* A NULL callback removes the present one. */
LSQ_API lsq_status lsq_options_set_callback(lsq_options* options, lsq_iteration_callback callback, void* user);

/* Minimizes the cost from the problem's values, and replaces them by the best point found, which is never worse.
 * `options` may be NULL for the defaults, and `report` may be NULL.
 *
 * LSQ_OK means that the solve ran; the report's "termination" says how it ended. Solving again after a change of
 * values, data or weights reuses the analysis and its memory, and with a NULL `report` allocates nothing, but for a
 * sparse QR, which gives its large fronts back as it goes. */
LSQ_API lsq_status lsq_problem_solve(lsq_problem* problem, const lsq_options* options, lsq_report** report);

#ifdef __cplusplus
}
#endif

#endif
