#include <lsqkit/mpi.h>
#include <mpi.h>

#include <cstdint>

namespace {

// The callbacks' pointer is the communicator's integer, so that there is nothing to allocate.
MPI_Comm communicator_of(void* user) { return MPI_Comm_f2c(static_cast<MPI_Fint>(reinterpret_cast<intptr_t>(user))); }

bool is_running() {
  int initialized = 0;
  int finalized = 0;
  MPI_Initialized(&initialized);
  MPI_Finalized(&finalized);
  return initialized != 0 && finalized == 0;
}

int32_t sum(void* user, int64_t count, double* numbers) {
  if (!is_running()) return MPI_ERR_OTHER;
  return MPI_Allreduce(MPI_IN_PLACE, numbers, static_cast<int>(count), MPI_DOUBLE, MPI_SUM, communicator_of(user));
}

void release(void* user) {
  if (!is_running()) return;
  MPI_Comm own = communicator_of(user);
  MPI_Comm_free(&own);
}

lsq_status refuse(const char* message) { return lsq_cluster_agree(nullptr, LSQ_ERROR_ARGUMENT, message); }

}  // namespace

lsq_status lsq_mpi_cluster_new(int32_t communicator, lsq_cluster** cluster) {
  if (!is_running()) return refuse("MPI has not been initialized, or has been finalized");
  MPI_Comm given = MPI_Comm_f2c(communicator);
  int inter = 0;
  if (given == MPI_Comm{} || given == MPI_COMM_NULL || MPI_Comm_test_inter(given, &inter) != MPI_SUCCESS || inter != 0)
    return refuse("the communicator is no intracommunicator");
  MPI_Comm own = MPI_COMM_NULL;
  if (MPI_Comm_dup(given, &own) != MPI_SUCCESS) return refuse("the communicator cannot be duplicated");
  MPI_Comm_set_errhandler(own, MPI_ERRORS_RETURN);
  int rank = 0;
  int ranks = 0;
  MPI_Comm_rank(own, &rank);
  MPI_Comm_size(own, &ranks);

  void* user = reinterpret_cast<void*>(static_cast<intptr_t>(MPI_Comm_c2f(own)));  // NOLINT(performance-no-int-to-ptr)
  lsq_cluster* made = nullptr;
  const lsq_status status = lsq_cluster_new(rank, ranks, sum, release, user, cluster != nullptr ? &made : nullptr);
  double failures = status == LSQ_OK ? 0 : 1;
  if (sum(user, 1, &failures) == MPI_SUCCESS && failures == 0) {
    *cluster = made;
    return LSQ_OK;
  }
  made != nullptr ? lsq_cluster_free(made) : release(user);
  return status != LSQ_OK ? status : refuse("another rank could not make its cluster");
}
