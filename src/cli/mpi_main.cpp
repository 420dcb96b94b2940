#include <lsqkit/mpi.h>
#include <mpi.h>

#include <cstdio>

#include "base/platform/process.hpp"
#include "cli/command.hpp"

namespace {

int run_on_world(int argc, char** argv) {
  lsq_cluster* handle = nullptr;
  if (lsq_mpi_cluster_new(MPI_Comm_c2f(MPI_COMM_WORLD), &handle) != LSQ_OK) {
    static_cast<void>(std::fprintf(stderr, "lsqkit: %s\n", lsq_last_error()));
    return lsq::cli::kSolveFailed;
  }
  const lsq::Cluster cluster{lsqkit::Cluster(handle)};
  // Rank 0 speaks for all.
  for (std::FILE* stream : {stdout, stderr}) {
    if (cluster.rank() > 0 && std::freopen(lsq::platform::null_device(), "w", stream) == nullptr)
      MPI_Abort(MPI_COMM_WORLD, 1);
  }
  const int status = lsq::cli::run_program("lsqkit-mpi", argc, argv, cluster);
  if (cluster.is_broken()) MPI_Abort(MPI_COMM_WORLD, status);
  return status;
}

}  // namespace

int main(int argc, char** argv) {  // NOLINT(bugprone-exception-escape): asking a valid cluster for its rank cannot fail
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  const int status = run_on_world(argc, argv);
  MPI_Barrier(MPI_COMM_WORLD);  // a launcher ends all ranks once one has failed, perhaps before rank 0 has said why
  MPI_Finalize();
  return status;
}
