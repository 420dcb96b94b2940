#include "handles.hpp"
#include "solve/least_squares_system.hpp"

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

LeastSquaresSystem& qr_of(const lsq_factorization* handle) { return system_of(handle).qr(); }

template <class S>
lsq_status apply_q(const char* function, const lsq_factorization* factorization, int32_t transpose, int64_t count,
                   const S* x, S* y) {
  return guard(function, [&] {
    LeastSquaresSystem& qr = qr_of(factorization);
    const size_t rows = system_of(factorization).rows();
    const size_t vectors = in_range(count, 0, INT32_MAX, "count");
    given(y, vectors * rows, "y");
    std::ranges::copy(qr.apply_q(transpose != 0, vectors, finite_copy<double>(x, vectors * rows, "x")), y);
  });
}

}  // namespace

lsq_status lsq_factorization_new(const lsq_matrix* matrix, const char* structure, const lsq_options* options,
                                 lsq_factorization** factorization) {
  return guard(__func__, [&] {
    lsq_factorization*& out = *given(factorization, "factorization");
    const auto declared = structure != nullptr ? std::optional<std::string_view>(structure) : std::nullopt;
    out = new lsq_factorization{std::make_unique<LinearSystem>(read(matrix), read(options), declared)};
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

lsq_status lsq_factorization_apply_q(const lsq_factorization* factorization, int32_t transpose, int64_t count,
                                     const double* x, double* y) {
  return apply_q(__func__, factorization, transpose, count, x, y);
}

lsq_status lsq_factorization_apply_q_f32(const lsq_factorization* factorization, int32_t transpose, int64_t count,
                                         const float* x, float* y) {
  return apply_q(__func__, factorization, transpose, count, x, y);
}

lsq_status lsq_factorization_copy_r(const lsq_factorization* factorization, lsq_matrix** r) {
  return guard(__func__, [&] {
    lsq_matrix*& out = *given(r, "r");
    out = new lsq_matrix{qr_of(factorization).r()};
  });
}

lsq_status lsq_factorization_get_permutations(const lsq_factorization* factorization, int64_t* rows, int64_t* columns) {
  return guard(__func__, [&] {
    const std::vector<uint32_t> row_order = qr_of(factorization).row_permutation();
    const std::vector<uint32_t> column_order = qr_of(factorization).column_permutation();
    if (rows != nullptr) std::ranges::copy(row_order, rows);
    if (columns != nullptr) std::ranges::copy(column_order, columns);
  });
}

lsq_status lsq_factorization_get_number(const lsq_factorization* factorization, const char* name, double* number) {
  return guard(__func__, [&] { *given(number, "number") = system_of(factorization).number(given(name, "name")); });
}

lsq_status lsq_factorization_get_text(const lsq_factorization* factorization, const char* name, const char** text) {
  return guard(__func__, [&] { *given(text, "text") = system_of(factorization).text(given(name, "name")).c_str(); });
}

void lsq_factorization_free(lsq_factorization* factorization) { delete factorization; }
