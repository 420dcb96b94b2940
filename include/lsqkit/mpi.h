/* A cluster on MPI (docs/cluster.md). This call alone is in liblsqkit_mpi, so that liblsqkit does not depend on MPI. */
#ifndef LSQKIT_MPI_H
#define LSQKIT_MPI_H

#include <lsqkit/cluster.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Collective, after MPI_Init. `communicator` is MPI_Comm_c2f(an intracommunicator), which is an integer in every MPI.
 * The cluster works on a duplicate of it. Solves call MPI only from the calling thread, so MPI_THREAD_FUNNELED will do.
 * Freeing the last of the cluster and its problems is collective too, unless MPI has been finalized. */
LSQ_API lsq_status lsq_mpi_cluster_new(int32_t communicator, lsq_cluster** cluster);

#ifdef __cplusplus
}
#endif

#endif
