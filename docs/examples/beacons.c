/* Mapping in the plane, with a model of the caller's own. Robots (x, y, heading) measure where beacons (x, y) lie in
 * their own frames; the measurements are simulated. The library finds that the beacons can be eliminated.
 *
 *   cc -std=c99 beacons.c $(pkg-config --cflags --libs lsqkit) -lm */
#include <lsqkit/lsqkit.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { ROBOTS = 12, BEACONS = 400, SIGHTINGS = 3 * BEACONS };

static void check(lsq_status status) {
  if (status == LSQ_OK) return;
  fprintf(stderr, "%s\n", lsq_last_error());
  exit(1);
}

static void sight(const double* robot, const double* beacon, double* seen) {
  const double dx = beacon[0] - robot[0], dy = beacon[1] - robot[1];
  seen[0] = cos(robot[2]) * dx + sin(robot[2]) * dy;
  seen[1] = cos(robot[2]) * dy - sin(robot[2]) * dx;
}

static int32_t evaluate(void* user, int64_t count, const double* const* variables, const double* measured,
                        double* residuals, double* const* jacobians) {
  (void)user;
  for (int64_t i = 0; i < count; ++i) {
    const double* robot = variables[0] + 3 * i;
    const double c = cos(robot[2]), s = sin(robot[2]);
    double seen[2];
    sight(robot, variables[1] + 2 * i, seen);
    residuals[2 * i] = seen[0] - measured[2 * i];
    residuals[2 * i + 1] = seen[1] - measured[2 * i + 1];
    if (jacobians == NULL) continue;
    const double by_robot[6] = {-c, -s, seen[1], s, -c, -seen[0]}, by_beacon[4] = {c, s, -s, c};
    for (int k = 0; jacobians[0] != NULL && k < 6; ++k) jacobians[0][6 * i + k] = by_robot[k];
    for (int k = 0; jacobians[1] != NULL && k < 4; ++k) jacobians[1][4 * i + k] = by_beacon[k];
  }
  return 0;
}

int main(void) {
  static double true_robots[ROBOTS][3], robots[ROBOTS][3], beacons[BEACONS][2], measured[SIGHTINGS][2];
  static int32_t indices[SIGHTINGS][2];
  for (int i = 0; i < ROBOTS; ++i) {
    for (int k = 0; k < 3; ++k) {
      true_robots[i][k] = (k < 2 ? 10 : 1) * sin(3.0 * i + k);
      robots[i][k] = true_robots[i][k] + 0.3 * sin(7.0 * i * (k + 1)); /* a rough start; robot 0 is exact */
    }
  }
  for (int i = 0; i < SIGHTINGS; ++i) {
    const int beacon = i / 3, robot = (beacon + i % 3) % ROBOTS;
    const double place[2] = {20 * sin(beacon), 20 * cos(1.7 * beacon)};
    indices[i][0] = robot;
    indices[i][1] = beacon;
    sight(true_robots[robot], place, measured[i]);
  }

  const char* types[] = {"vector(3)", "vector(2)"};
  lsq_model* model;
  lsq_problem* problem;
  lsq_report* report;
  lsq_variables sets[2];
  check(lsq_model_from_callback(2, types, 2, 2, LSQ_CALLBACK_JACOBIANS | LSQ_CALLBACK_CONCURRENT, evaluate, NULL,
                                &model));
  check(lsq_problem_new(&problem));
  check(lsq_problem_add_variables(problem, types[0], ROBOTS, &robots[0][0], &sets[0]));
  check(lsq_problem_add_variables(problem, types[1], BEACONS, &beacons[0][0], &sets[1]));
  check(lsq_problem_add_factors(problem, model, 2, sets, SIGHTINGS, &indices[0][0], &measured[0][0], NULL));
  check(lsq_problem_set_constant(problem, sets[0], 0, 1, 1)); /* robot 0 fixes the frame */
  check(lsq_problem_solve(problem, NULL, &report));
  check(lsq_problem_get_values(problem, sets[0], 0, ROBOTS, &robots[0][0]));

  const char *plan, *kernels;
  double error = 0;
  check(lsq_report_get_text(report, "plan", &plan));
  check(lsq_report_get_text(report, "kernels", &kernels));
  for (int i = 0; i < ROBOTS; ++i) error += hypot(robots[i][0] - true_robots[i][0], robots[i][1] - true_robots[i][1]);
  printf("%s (%s): the robots are off by %.1e in all\n", plan, kernels, error);

  lsq_report_free(report);
  lsq_problem_free(problem);
  lsq_model_free(model);
  return error < 1e-8 ? 0 : 1;
}
