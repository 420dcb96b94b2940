/* Statuses, errors and facts about the library, and the rules that hold for every call.
 *
 * - A call that can fail returns a status, and a call that fails changes nothing: neither its handles nor its outputs.
 *   The library never aborts, prints or lets an exception out; docs/embedding.md has the details.
 * - Arguments come in this order: the handle, what is meant within it, counts, inputs, outputs. A flag is 0 or not 0.
 * - Inputs are copied, so arrays and strings need to live only during the call. Arrays are dense and row-major. One
 *   that would have no entries may be NULL. Where the library decides an array's length, the call takes that length
 * too, and checks it.
 * - A call that passes numbers in arrays has a twin, ending in _f32, that takes floats. The type of an array does not
 *   set the precision of a solve; the option "precision" does.
 * - A handle that a call writes to an output is the caller's to free, unless it is const. Handles may be freed in any
 *   order, and freeing NULL does nothing. A text that a call gives out stays the library's.
 * - A callback and its `user` pointer are kept, and must stay valid while anything that was given them is in use.
 * - Distinct handles may be used from distinct threads at once. Models, and options that nobody changes, may be shared.
 */
#ifndef LSQKIT_CORE_H
#define LSQKIT_CORE_H

#include <stdint.h>

#if defined(__GNUC__)
#define LSQ_API __attribute__((visibility("default")))
#else
#define LSQ_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef int32_t lsq_status;

enum {
  LSQ_OK = 0,
  LSQ_ERROR_ARGUMENT = 1,    /* a null handle, an index out of range, a NaN, an unknown name */
  LSQ_ERROR_NUMERIC = 2,     /* a residual or derivative is not finite at the given values */
  LSQ_ERROR_MEMORY = 3,      /* memory ran out, or would have */
  LSQ_ERROR_CALLBACK = 4,    /* a callback reported a failure */
  LSQ_ERROR_UNSUPPORTED = 5, /* a valid request that this problem, CPU or build cannot serve */
  LSQ_ERROR_INTERNAL = 6,    /* a fault in lsqkit */
  LSQ_ERROR_DEVICE = 7       /* there is no such device, or it failed */
};

/* Why the last failed call on this thread failed, naming the set, index or line at fault. Never NULL. The library owns
 * the text, which lasts until this thread's next failure. */
LSQ_API const char* lsq_last_error(void);

/* A fact about the library, as text that lasts as long as the library is loaded:
 *   "version"        such as "0.1.0"
 *   "cpu"            the instruction set that solves use unless told otherwise
 *   "cpu_supported"  all that this CPU can run, fastest first, separated by spaces
 *   "threads"        the number of cores that the process could use when first asked
 *   "devices"        the values of the option "device" that work here, separated by spaces
 *   "opencl"         a line for each OpenCL device, in the order of the option "device_index"; or why there is none
 * The last two load OpenCL. */
LSQ_API lsq_status lsq_info(const char* name, const char** text);

#ifdef __cplusplus
}
#endif

#endif
