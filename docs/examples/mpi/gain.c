/* Many sensors share one gain, and each has an offset of its own. Every rank holds some of the sensors.
 *
 *   mpicc gain.c $(pkg-config --cflags --libs lsqkit) -llsqkit_mpi -o gain && mpirun -n 4 ./gain */
#include <lsqkit/lsqkit.h>
#include <lsqkit/mpi.h>
#include <mpi.h>
#include <stdio.h>

enum { SENSORS = 100, READINGS = 3 * SENSORS };

static lsq_status build(int rank, lsq_cluster* cluster, lsq_problem* problem, const lsq_model* model) {
  static double offsets[SENSORS], readings[READINGS][2];
  static int32_t indices[READINGS][2];
  for (int i = 0; i < READINGS; ++i) {
    const int sensor = i / 3;
    indices[i][1] = sensor;
    readings[i][0] = i % 3;
    readings[i][1] = 2 * readings[i][0] + rank + 0.01 * sensor;
  }
  lsq_variables sets[2];
  lsq_status status = lsq_problem_add_variables(problem, "scalar", 1, (double[]){1}, &sets[0]);
  if (status == LSQ_OK) status = lsq_problem_add_variables(problem, "scalar", SENSORS, offsets, &sets[1]);
  if (status == LSQ_OK) status = lsq_problem_add_factors(problem, model, 2, sets, READINGS, *indices, *readings, NULL);
  if (status == LSQ_OK) status = lsq_problem_distribute(problem, cluster, 1, &sets[1]);
  return status;
}

int main(int argc, char** argv) {
  int rank = 0;
  lsq_cluster* cluster = NULL;
  lsq_problem* problem = NULL;
  lsq_model* model = NULL;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  lsq_status status = lsq_mpi_cluster_new(MPI_Comm_c2f(MPI_COMM_WORLD), &cluster);
  if (status == LSQ_OK) status = lsq_problem_new(&problem);
  if (status == LSQ_OK)
    status = lsq_model_parse("variable gain, offset\ndata x, y\nresidual gain * x + offset = y", &model);
  if (status == LSQ_OK) status = build(rank, cluster, problem, model);

  /* From here on, all ranks have the same status. */
  status = lsq_cluster_agree(cluster, status, lsq_last_error());
  if (status == LSQ_OK) status = lsq_problem_solve(problem, NULL, NULL);
  double gain = 0;
  if (status == LSQ_OK) status = lsq_problem_get_values(problem, 0, 0, 1, &gain);
  if (rank == 0) status == LSQ_OK ? printf("gain %f\n", gain) : puts(lsq_last_error());

  lsq_model_free(model);
  lsq_problem_free(problem);
  lsq_cluster_free(cluster);
  MPI_Finalize();
  return status;
}
