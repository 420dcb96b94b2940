/* A host that loads the library as a plug-in, solves on its threads, and unloads it. */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <lsqkit/lsqkit.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define CALL(function, ...) ((__typeof__(&(function)))dlsym(library, #function))(__VA_ARGS__)

enum { COUNT = 20000 };

static void expect(int condition, const char* what) {
  if (condition) return;
  (void)fprintf(stderr, "expected %s\n", what);
  exit(1);
}

static int thread_count(void) {
  int entries = 0;
  DIR* folder = opendir("/proc/self/task");
  while (readdir(folder) != NULL) ++entries;
  closedir(folder);
  return entries - 2;
}

static void solve(void* library) {
  static double values[COUNT];
  static int32_t indices[COUNT];
  lsq_problem* problem;
  lsq_model* model = NULL;
  lsq_report* report = NULL;
  lsq_variables set;
  double threads = 0;
  for (int i = 0; i < COUNT; ++i) indices[i] = i;
  expect(CALL(lsq_problem_new, NULL) == LSQ_ERROR_ARGUMENT, "a refusal");
  expect(CALL(lsq_problem_new, &problem) == LSQ_OK &&
             CALL(lsq_model_parse, "variable x\nresidual exp(x) - 2", &model) == LSQ_OK &&
             CALL(lsq_problem_add_variables, problem, "scalar", COUNT, values, &set) == LSQ_OK &&
             CALL(lsq_problem_add_factors, problem, model, 1, &set, COUNT, indices, NULL, NULL) == LSQ_OK &&
             CALL(lsq_problem_set_loss, problem, 0, "huber", 1) == LSQ_OK &&
             CALL(lsq_problem_solve, problem, NULL, &report) == LSQ_OK &&
             CALL(lsq_report_get_number, report, "threads", &threads) == LSQ_OK,
         "a solve");
  expect((thread_count() > 1) == (threads > 1), "threads");
  CALL(lsq_report_free, report);
  CALL(lsq_model_free, model);
  CALL(lsq_problem_free, problem);
}

/* On the private copy of OpenBLAS, which must start no thread, and go when the library does. */
static void factor(void* library) {
  const double entries[] = {4, 1, 1, 3};
  lsq_matrix* matrix = NULL;
  lsq_options* options = NULL;
  lsq_factorization* factorization = NULL;
  const char* dense = "";
  expect(CALL(lsq_matrix_from_dense, 2, 2, entries, &matrix) == LSQ_OK && CALL(lsq_options_new, &options) == LSQ_OK &&
             CALL(lsq_options_set_text, options, "dense", "lapack") == LSQ_OK &&
             CALL(lsq_factorization_new, matrix, "dense", options, &factorization) == LSQ_OK &&
             CALL(lsq_factorization_get_text, factorization, "dense", &dense) == LSQ_OK && dense[0] == 'l',
         "a factorization by LAPACK");
  expect(thread_count() == 1, "no thread of OpenBLAS");
  expect(dlopen("libopenblas.so.0", RTLD_NOW | RTLD_NOLOAD) == NULL, "no OpenBLAS that the host can see");
  CALL(lsq_factorization_free, factorization);
  CALL(lsq_options_free, options);
  CALL(lsq_matrix_free, matrix);
}

int main(int argc, char** argv) {
  expect(argc == 2, "the path of the library");
  for (int round = 0; round < 20; ++round) {
    void* library = dlopen(argv[1], RTLD_NOW | RTLD_LOCAL);
    expect(library != NULL, "a library");
    factor(library);
    solve(library);
    dlclose(library);
    expect(dlopen(argv[1], RTLD_NOW | RTLD_NOLOAD) == NULL, "the library to be gone");
    for (int wait = 0; wait < 1000 && thread_count() > 1; ++wait) usleep(1000); /* a joined thread lingers in /proc */
    expect(thread_count() == 1, "its threads to be gone");
  }
  /* The handlers that it gave to fork() must be gone too. */
  if (fork() == 0) _exit(0);
  return 0;
}
