/* Fits y = a exp(b x) + c to one simulated data set after another, on a problem that is built once. It takes the number
 * of points, and prints one JSON object: the mean seconds of a fit, and the iterations and final costs summed over the
 * data sets. It calls only functions of the first release, so it builds against any commit. */
#include <lsqkit/lsqkit.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum {
  DATA_SETS = 50,
  MOST_POINTS = 1000,
  TIMED_PASSES = 20 /* over the data sets, so that the smallest fits take milliseconds in all */
};

static double data[DATA_SETS][MOST_POINTS][2];

static void check(lsq_status status) {
  if (status == LSQ_OK) return;
  fprintf(stderr, "%s\n", lsq_last_error());
  exit(1);
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static double uniform(double low, double high) { return low + (high - low) * drand48(); }

static void simulate(int64_t points) {
  srand48(points);
  for (int set = 0; set < DATA_SETS; ++set) {
    const double a = uniform(1.5, 3);
    const double b = uniform(-1.8, -0.6);
    const double c = uniform(0, 1);
    for (int64_t i = 0; i < points; ++i) {
      const double x = 4 * (double)i / (double)points;
      data[set][i][0] = x;
      data[set][i][1] = a * exp(b * x) + c + uniform(-0.035, 0.035);
    }
  }
}

static const double start[3] = {1, -1, 0};

static lsq_problem* new_problem(int64_t points) {
  static const int32_t indices[MOST_POINTS];
  lsq_model* model = NULL;
  lsq_problem* problem = NULL;
  lsq_variables parameters = 0;
  check(lsq_model_parse("variable p: vector(3)\ndata d: vector(2)\nresidual p[0] * exp(p[1] * d[0]) + p[2] - d[1]",
                        &model));
  check(lsq_problem_new(&problem));
  check(lsq_problem_add_variables(problem, "vector(3)", 1, start, &parameters));
  check(lsq_problem_add_factors(problem, model, 1, &parameters, points, indices, data[0][0], NULL));
  lsq_model_free(model);
  return problem;
}

static void refit(lsq_problem* problem, int64_t points, int set, lsq_report** report) {
  double values[3];
  check(lsq_problem_set_data(problem, 0, 0, points, data[set][0]));
  check(lsq_problem_set_values(problem, 0, 0, 1, start));
  check(lsq_problem_solve(problem, NULL, report));
  check(lsq_problem_get_values(problem, 0, 0, 1, values));
}

static double number(const lsq_report* report, const char* name) {
  double value = 0;
  check(lsq_report_get_number(report, name, &value));
  return value;
}

int main(int argc, char** argv) {
  const int64_t points = argc == 2 ? strtol(argv[1], NULL, 10) : 0;
  if (points < 3 || points > MOST_POINTS) {
    fprintf(stderr, "usage: %s POINTS, from 3 to %d\n", argv[0], MOST_POINTS);
    return 2;
  }
  simulate(points);
  lsq_problem* problem = new_problem(points);

  double iterations = 0;
  double cost = 0;
  for (int set = 0; set < DATA_SETS; ++set) {
    lsq_report* report = NULL;
    refit(problem, points, set, &report);
    iterations += number(report, "iterations");
    cost += number(report, "final_cost");
    lsq_report_free(report);
  }

  const double begun = now();
  for (int fit = 0; fit < TIMED_PASSES * DATA_SETS; ++fit) refit(problem, points, fit % DATA_SETS, NULL);
  const double seconds = (now() - begun) / (TIMED_PASSES * DATA_SETS);

  printf("{\"seconds\": %.17g, \"iterations\": %.0f, \"final_cost\": %.17g}\n", seconds, iterations, cost);
  lsq_problem_free(problem);
  return 0;
}
