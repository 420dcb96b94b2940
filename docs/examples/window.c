/* A sliding window of three positions on a line, with simulated measurements. It ends where a Kalman filter does. */
#include <lsqkit/lsqkit.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { STEPS = 50, LENGTH = 3 };

static void check(lsq_status status) {
  if (status == LSQ_OK) return;
  fprintf(stderr, "%s\n", lsq_last_error());
  exit(1);
}

/* A factor set that starts empty. */
static lsq_factors add_set(lsq_problem* problem, const char* formula, int32_t arity, const lsq_variables* sets) {
  lsq_model* model = NULL;
  lsq_factors factors = 0;
  check(lsq_model_parse(formula, &model));
  check(lsq_problem_add_factors(problem, model, arity, sets, 0, NULL, NULL, &factors));
  lsq_model_free(model);
  return factors;
}

int main(void) {
  lsq_problem* problem = NULL;
  lsq_variables positions = 0;
  check(lsq_problem_new(&problem));
  check(lsq_problem_add_variables(problem, "scalar", 0, NULL, &positions));
  const lsq_variables both[] = {positions, positions};
  const lsq_factors fixes = add_set(problem, "variable x\ndata seen\nresidual x - seen", 1, both);
  const lsq_factors moves = add_set(problem, "variable a, b\nresidual b - a - 1", 2, both);

  int32_t index[STEPS]; /* of each step's position; those of marginalized ones are given again */
  double position = 0, filtered = 0, filtered_variance = INFINITY;
  for (int step = 0; step < STEPS; ++step) {
    const double seen = step + sin(step);
    check(lsq_problem_append_variables(problem, positions, 1, &seen, &index[step]));
    check(lsq_problem_append_factors(problem, fixes, 1, &index[step], &seen, NULL));
    if (step > 0) check(lsq_problem_append_factors(problem, moves, 1, &index[step - 1], NULL, NULL));
    if (step >= LENGTH) check(lsq_problem_marginalize(problem, NULL, 1, &positions, &index[step - LENGTH]));
    check(lsq_problem_solve(problem, NULL, NULL));
    check(lsq_problem_get_values(problem, positions, index[step], 1, &position));

    filtered_variance = 1 / (1 / (filtered_variance + 1) + 1);
    filtered += 1 + filtered_variance * (seen - filtered - 1);
  }

  lsq_covariance* covariance = NULL;
  double variance = 0;
  check(lsq_covariance_new(problem, NULL, &covariance));
  check(lsq_covariance_get_marginals(covariance, positions, index[STEPS - 1], 1, &variance));
  lsq_covariance_free(covariance);
  lsq_problem_free(problem);

  printf("window %.6f with variance %.6f, filter %.6f with %.6f\n", position, variance, filtered, filtered_variance);
  return fabs(position - filtered) + fabs(variance - filtered_variance) < 1e-6 ? 0 : 1;
}
