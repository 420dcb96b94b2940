/* Solves the steady heat equation on a rod, twice: with one conductivity and, after refactoring, with another. */
#include <lsqkit/lsqkit.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { kNodes = 99, kEntries = 2 * kNodes - 1 };

static void check(lsq_status status) {
  if (status == LSQ_OK) return;
  puts(lsq_last_error());
  exit(1);
}

/* The upper triangle of k * tridiag(-1, 2, -1). */
static void fill(double conductivity, int64_t* rows, int64_t* columns, double* values) {
  for (int i = 0; i < kEntries; ++i) {
    rows[i] = i / 2;
    columns[i] = (i + 1) / 2;
    values[i] = i % 2 == 0 ? 2 * conductivity : -conductivity;
  }
}

static double middle_temperature(lsq_factorization* factorization) {
  double heat[kNodes];
  double temperature[kNodes];
  for (int i = 0; i < kNodes; ++i) heat[i] = 1;
  check(lsq_factorization_solve(factorization, 1, heat, temperature));
  return temperature[kNodes / 2];
}

int main(void) {
  int64_t rows[kEntries];
  int64_t columns[kEntries];
  double values[kEntries];
  lsq_matrix* matrix = NULL;
  lsq_options* options = NULL;
  lsq_factorization* factorization = NULL;

  fill(1, rows, columns, values);
  check(lsq_matrix_from_triplets(kNodes, kNodes, kEntries, rows, columns, values, &matrix));
  check(lsq_options_new(&options));
  check(lsq_options_set_text(options, "solver", "cholesky")); /* which takes a triangle for the whole */
  check(lsq_factorization_new(matrix, NULL, options, &factorization));
  lsq_options_free(options);
  const double first = middle_temperature(factorization);

  fill(5, rows, columns, values);
  check(lsq_matrix_set_values(matrix, kEntries, values));
  check(lsq_factorization_refactor(factorization, matrix));
  const double second = middle_temperature(factorization);

  lsq_factorization_free(factorization);
  lsq_matrix_free(matrix);
  printf("the middle is at %g, then at %g\n", first, second);
  return fabs(first - 1250) < 1e-6 && fabs(second - 250) < 1e-6 ? 0 : 1;
}
