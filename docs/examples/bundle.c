/* A bundle adjustment of three simulated cameras, and its covariance. */
#include <lsqkit/lsqkit.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { CAMERAS = 3, POINTS = 40, SEEN = CAMERAS * POINTS };

static void check(lsq_status status) {
  if (status == LSQ_OK) return;
  fprintf(stderr, "%s\n", lsq_last_error());
  exit(1);
}

int main(void) {
  static double camera_values[9 * CAMERAS], point_values[3 * POINTS], pixels[2 * SEEN];
  static int32_t indices[2 * SEEN];
  for (int64_t i = 0; i < SEEN; ++i) {
    const int32_t c = indices[2 * i] = (int32_t)(i % CAMERAS), p = indices[2 * i + 1] = (int32_t)(i / CAMERAS);
    const double truth[3] = {sin(p), cos(2.3 * p), -5 + sin(3.7 * p)};
    camera_values[9 * c + 3] = c;   /* they stand in a row, */
    camera_values[9 * c + 6] = 500; /* with this focal length */
    pixels[2 * i] = 500 * (truth[0] + c) / -truth[2];
    pixels[2 * i + 1] = 500 * truth[1] / -truth[2];
    for (int axis = 0; axis < 3; ++axis) point_values[3 * p + axis] = truth[axis] + 0.1 * cos(p + axis);
  }

  lsq_problem* problem = NULL;
  lsq_model* model = NULL;
  lsq_report* report = NULL;
  lsq_variables cameras = 0, points = 0;
  check(lsq_problem_new(&problem));
  check(lsq_model_builtin("bal_reprojection", &model));
  check(lsq_problem_add_variables(problem, "vector(9)", CAMERAS, camera_values, &cameras));
  check(lsq_problem_add_variables(problem, "vector(3)", POINTS, point_values, &points));
  check(lsq_problem_add_factors(problem, model, 2, (lsq_variables[]){cameras, points}, SEEN, indices, pixels, NULL));
  check(lsq_problem_set_constant(problem, cameras, 0, 2, 1));
  check(lsq_problem_solve(problem, NULL, &report));
  check(lsq_problem_get_values(problem, points, 0, POINTS, point_values));

  static double blocks[POINTS * 3 * 3], cross[9 * 3];
  lsq_covariance* covariance = NULL;
  check(lsq_covariance_new(problem, NULL, &covariance));
  check(lsq_covariance_get_marginals(covariance, points, 0, POINTS, blocks));
  check(lsq_covariance_get_block(covariance, cameras, 2, points, 17, cross));
  lsq_covariance_free(covariance);

  double cost = 0;
  check(lsq_report_get_number(report, "final_cost", &cost));
  printf("cost %g; point 0 is at the depth %.4f +- %.4f\n", cost, -point_values[2], sqrt(blocks[8]));
  lsq_report_free(report);
  lsq_model_free(model);
  lsq_problem_free(problem);
  return fabs(point_values[2] + 5) < 1e-6 && blocks[8] > 0 ? 0 : 1;
}
