/* One problem across several processes, its ranks (docs/cluster.md). The library knows them only by a sum over all of
 * them; lsqkit/mpi.h makes that from an MPI communicator.
 *
 * Calls that are marked as collective must be made by all ranks, in the same order. Unless a handle is NULL, they
 * succeed on all or fail on all, with the status and message of the lowest rank that failed. They are refused from
 * within a callback. A cluster and the problems on it count as one handle between threads. */
#ifndef LSQKIT_CLUSTER_H
#define LSQKIT_CLUSTER_H

#include <lsqkit/problem.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct lsq_cluster lsq_cluster;

/* Replaces each number by its sum over all ranks, with the same bits on each. `count` is at most 65536. Returns 0 on
 * success. It runs on the thread that made the collective call. */
typedef int32_t (*lsq_sum_callback)(void* user, int64_t count, double* numbers);
typedef void (*lsq_release_callback)(void* user);

/* For `rank` from 0 to `ranks` - 1, of at most 65536. After success, `release` is called once the cluster and all
 * problems on it have been freed. It may be NULL. */
LSQ_API lsq_status lsq_cluster_new(int32_t rank, int32_t ranks, lsq_sum_callback sum, lsq_release_callback release,
                                   void* user, lsq_cluster** cluster);
LSQ_API void lsq_cluster_free(lsq_cluster* cluster);

/* Either output may be NULL. */
LSQ_API lsq_status lsq_cluster_get_rank(const lsq_cluster* cluster, int32_t* rank, int32_t* ranks);

/* Collective. For work of your own that may fail on some ranks only: each gives its status, and with a failure its
 * message. A rank that has failed may make this call in place of any other collective one, which then fails for the
 * others. With a NULL cluster this process is alone, and gets its own status and message back. */
LSQ_API lsq_status lsq_cluster_agree(lsq_cluster* cluster, lsq_status status, const char* message);

/* Collective. Replaces each number by its sum over all ranks. */
LSQ_API lsq_status lsq_cluster_sum(lsq_cluster* cluster, int64_t count, double* numbers);
LSQ_API lsq_status lsq_cluster_sum_f32(lsq_cluster* cluster, int64_t count, float* numbers);

/* Makes the problem this rank's part of a larger one, whose cost is the sum over all parts. From then on
 * lsq_problem_solve is collective, and takes the same options on all ranks. A NULL cluster makes it a whole one again.
 *
 * Each rank has its own factors, and its own members of the `count` variable sets in `local`, no two of which may share
 * a factor. All other variable sets are replicated: they must be the same on all ranks, and stay so.
 *
 * The calls of evaluate.h see only this rank's part. Covariance and marginalization are refused. */
LSQ_API lsq_status lsq_problem_distribute(lsq_problem* problem, lsq_cluster* cluster, int64_t count,
                                          const lsq_variables* local);

#ifdef __cplusplus
}
#endif

#endif
