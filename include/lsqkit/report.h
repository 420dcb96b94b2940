/* What a solve did. Texts belong to the report and last as long as it does. */
#ifndef LSQKIT_REPORT_H
#define LSQKIT_REPORT_H

#include <lsqkit/core.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct lsq_report lsq_report;

/* initial_cost               of the values that the solve was given
 * final_cost
 * iterations                 steps tried
 * accepted_steps
 * optimality                 first-order optimality, free of units: a bound on the cosine between the residuals and any
 *                            free column of the Jacobian, where the last step began. Components that a bound holds, or
 *                            that were shown to be at a minimum, do not count. The worst of all parts; NaN before the
 *                            first step, and where the target cost has ended the solve
 * parts, converged_parts     see lsq_report_get_part_number
 * cg_iterations              over all steps
 * threads                    the most that the solve could use
 * ranks                      the processes that solved together
 * exchanged_bytes            what this rank gave to sums after the analysis, or all that went to or from a device
 * device_bytes               the memory taken on a device
 * residuals, unknowns        the size of the problem, without constant and unused variables
 * reduced_unknowns           those left after elimination
 * degenerate_factors         those that their model marks at the final values, such as points behind a camera
 * undetermined_variables     those that their factors cannot fix; a warning names them
 * warning_count
 * analysis_reused            1 if the last solve's analysis still held
 * solve_seconds              the whole call, which is about the sum of these phases:
 *   analysis_seconds           planning, sorting and copying, and the chordal start
 *   evaluation_seconds         costs, and the Jacobians of callbacks
 *   system_seconds             forming the linear system, with the Jacobians of compiled models
 *   factorization_seconds      or the iterations of CG
 *   substitution_seconds */
LSQ_API lsq_status lsq_report_get_number(const lsq_report* report, const char* name, double* number);

/* termination   "converged", "target_cost", "max_iterations", "time_limit", "cancelled" or "failed"; in every case
 *               the problem holds the best point found. Inside an iteration callback it is "running".
 * message       the same in a sentence
 * plan          such as "schur+cholesky"
 * plan_reason   in a sentence
 * explanation   in lines: the structure, and each plan that was weighed with its estimated time and memory
 * kernels       the block sizes met, each "fixed" if it has kernels compiled for it and "general" if not; or the
 *               name of the device
 *
 * And what these options came to, or "none" where one does not apply: eliminate, solver, system, factorization,
 * ordering, preconditioner, method, initialization, precision, device, cpu. And "dense": "lapack" if any dense work
 * went there, else "builtin". */
LSQ_API lsq_status lsq_report_get_text(const lsq_report* report, const char* name, const char** text);

/* For `iteration` from 0 to "iterations". Iteration 0 is the start: the given values, or the chordal start if the text
 * "initialization" is "chordal".
 *
 * cost          of the best point so far
 * trial_cost    of the point tried; NaN if there was none
 * gain_ratio    the decrease of the cost over the predicted one
 * damping
 * accepted      1 or 0
 * seconds       since the solve began */
LSQ_API lsq_status lsq_report_get_iteration(const lsq_report* report, int64_t iteration, const char* name,
                                            double* number);

/* Parts of a problem that share no free variable have their own damping, acceptance and end. The solve has converged
 * when all have. They count as one part with method=more or dogleg, solver=cg, acceleration=geodesic, on a device, and
 * on several ranks. An iteration callback sees no parts. For `part` from 0 to "parts" - 1:
 *
 * cost          of its factors
 * optimality
 * iterations    of the solve, until this part ended */
LSQ_API lsq_status lsq_report_get_part_number(const lsq_report* report, int64_t part, const char* name, double* number);

/* termination */
LSQ_API lsq_status lsq_report_get_part_text(const lsq_report* report, int64_t part, const char* name,
                                            const char** text);

/* The part of each variable of a set, or -1 for one that is constant or has no factor. `count` is the size that the set
 * had in the solve. Parts are numbered in the order of their first variables. */
LSQ_API lsq_status lsq_report_get_parts(const lsq_report* report, int32_t variable_set, int64_t count, int32_t* parts);

/* A warning in a sentence, for `index` from 0 to "warning_count" - 1. The next four calls give its fields. */
LSQ_API lsq_status lsq_report_get_warning(const lsq_report* report, int64_t index, const char** text);

/* kind     "undetermined_variables"   their factors cannot fix them
 *          "clamped_information"      factors' information matrices had negative eigenvalues
 *          "unused_option"            an option was set and has no effect
 *          "not_stationary"           a solve has failed, and these variables are at fault
 *          "degenerate_factors"       the solve has made factors degenerate, and more than it has mended
 *          "trace_mismatch"           the formula of a factor set is not the function that it was traced from
 *          "ill_conditioned"          steps in single precision were held back, so the cost may fall further
 *          Later versions may add kinds.
 * text     the sentence
 * option   the name of an unused option, or "" */
LSQ_API lsq_status lsq_report_get_warning_text(const lsq_report* report, int64_t index, const char* name,
                                               const char** text);

/* set            the variable set or factor set concerned, as the kind says, or -1
 * member_count   the members of that set that are concerned; of a distributed problem, those that this rank holds
 * count          the same, but undetermined variables are counted over all ranks */
LSQ_API lsq_status lsq_report_get_warning_number(const lsq_report* report, int64_t index, const char* name,
                                                 double* number);

/* The indices of all those members, in ascending order. `count` is the warning's "member_count". */
LSQ_API lsq_status lsq_report_get_warning_members(const lsq_report* report, int64_t index, int64_t count,
                                                  int32_t* members);

/* For the kind "undetermined_variables", per member: the number of residuals that depend on it, and its first component
 * that has no effect on them, or -1 if they are fewer than its free components. Either array may be NULL. */
LSQ_API lsq_status lsq_report_get_warning_causes(const lsq_report* report, int64_t index, int64_t count,
                                                 int32_t* residual_counts, int32_t* components);

/* For a binding that traces functions into formulas: appends a warning of the kind "trace_mismatch" about a factor set,
 * with a copy of the sentence `text`. Texts that were read from the report before are no longer valid. */
LSQ_API lsq_status lsq_report_add_trace_mismatch(lsq_report* report, int32_t factor_set, const char* text);

/* One object with every number and text, the iterations as the array "history", the warnings' sentences as the array
 * "warnings", and their fields as the array "warning_details". Each object there has kind, text, option, set, count,
 * members, residual_counts and components, with null in place of "" and -1. */
LSQ_API lsq_status lsq_report_get_json(const lsq_report* report, const char** json);

LSQ_API void lsq_report_free(lsq_report* report);

#ifdef __cplusplus
}
#endif

#endif
