/* A model written as a formula: the pose that aligns two simulated point clouds, despite wrong matches. */
#include <lsqkit/lsqkit.h>
#include <math.h>
#include <stdio.h>

enum { MATCHES = 200 };

int main(void) {
  static double matches[MATCHES][6];
  static int32_t indices[MATCHES]; /* all zero: every factor is on the one pose */
  for (int i = 0; i < MATCHES; ++i) {
    const double x = sin(i), y = cos(1.3 * i), z = sin(2.1 * i), error = i % 4 == 0 ? 3 : 0;
    const double match[6] = {x, y, z, 1 - y, 2 + x, 3 + z + error}; /* a quarter turn, and a shift by (1, 2, 3) */
    for (int k = 0; k < 6; ++k) matches[i][k] = match[k];
  }

  const char* formula =
      "variable b_T_a: se3\n"
      "data in_a, in_b: vector(3)\n"
      "residual b_T_a * in_a - in_b\n";
  double pose[7] = {0, 0, 0, 0, 0, 0, 1};
  lsq_model* model = NULL;
  lsq_problem* problem = NULL;
  lsq_variables poses;
  lsq_factors factors;
  if (lsq_model_parse(formula, &model) || lsq_problem_new(&problem) ||
      lsq_problem_add_variables(problem, "se3", 1, pose, &poses) ||
      lsq_problem_add_factors(problem, model, 1, &poses, MATCHES, indices, &matches[0][0], &factors) ||
      lsq_problem_set_loss(problem, factors, "cauchy", 0.01) || lsq_problem_solve(problem, NULL, NULL) ||
      lsq_problem_get_values(problem, poses, 0, 1, pose)) {
    fprintf(stderr, "%s\n", lsq_last_error());
  }
  lsq_problem_free(problem);
  lsq_model_free(model);

  printf("shift %.3f %.3f %.3f, turn %.3f\n", pose[0], pose[1], pose[2], 2 * atan2(pose[5], pose[6]));
  return fabs(pose[2] - 3) + fabs(pose[5] - sqrt(0.5)) < 1e-3 ? 0 : 1;
}
