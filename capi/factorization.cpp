#include "handles.hpp"

using namespace lsq;
using namespace lsq::capi;

namespace {

LinearSystem& system_of(const lsq_factorization* handle) { return *given(handle, "factorization")->system; }

template <class S>
lsq_status solve_system(const char* function, lsq_factorization* factorization, int64_t count, const S* b, S* x) {
  return guard(function, [&] {
    LinearSystem& system = system_of(factorization);
    const size_t vectors = in_range(count, 0, INT32_MAX, "count");
    given(x, vectors * system.columns(), "x");
    std::ranges::copy(system.solve(vectors, finite_copy<double>(b, vectors * system.rows(), "b")), x);
  });
}

}  // namespace

lsq_status lsq_factorization_new(const lsq_matrix* matrix, const lsq_options* options,
                                 lsq_factorization** factorization) {
  return guard(__func__, [&] {
    lsq_factorization*& out = *given(factorization, "factorization");
    out = new lsq_factorization{LinearSystem::make(read(matrix), options != nullptr ? options->options : Options())};
  });
}

lsq_status lsq_factorization_refactor(lsq_factorization* factorization, const lsq_matrix* matrix) {
  return guard(__func__, [&] { system_of(factorization).refactor(read(matrix)); });
}

lsq_status lsq_factorization_solve(lsq_factorization* factorization, int64_t count, const double* b, double* x) {
  return solve_system(__func__, factorization, count, b, x);
}

lsq_status lsq_factorization_solve_f32(lsq_factorization* factorization, int64_t count, const float* b, float* x) {
  return solve_system(__func__, factorization, count, b, x);
}

lsq_status lsq_factorization_get_number(const lsq_factorization* factorization, const char* name, double* number) {
  return guard(__func__, [&] { *given(number, "number") = system_of(factorization).number(given(name, "name")); });
}

lsq_status lsq_factorization_get_text(const lsq_factorization* factorization, const char* name, const char** text) {
  return guard(__func__, [&] { *given(text, "text") = system_of(factorization).text(given(name, "name")).c_str(); });
}

void lsq_factorization_free(lsq_factorization* factorization) { delete factorization; }
