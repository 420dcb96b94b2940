// What a factor set fills into its formula.
#include "base/memory_limit.hpp"
#include "handles.hpp"

using namespace lsq;
using namespace lsq::capi;

namespace {

template <class S>
lsq_status set_shared(const char* function, lsq_problem* problem, lsq_factors factors, const char* name, int32_t size,
                      const S* values) {
  return guard(function, [&] {
    const size_t count = in_range(size, 1, kMaxDimension, "size");
    edit(problem).edit_data(factors).bindings().set_shared(given(name, "name"),
                                                           {given(values, "values"), values + count});
  });
}

template <class S>
lsq_status set_image(const char* function, lsq_problem* problem, lsq_factors factors, const char* name, int32_t layers,
                     int32_t rows, int32_t columns, const S* pixels) {
  return guard(function, [&] {
    constexpr int64_t kMostSide = 1 << 20;
    Image image{in_range(layers, 1, kMostSide, "layers"), in_range(rows, 1, kMostSide, "rows"),
                in_range(columns, 1, kMostSide, "columns")};
    const size_t count = image.layers * image.rows * image.columns;
    require_memory(static_cast<double>(count) * sizeof(double), "the image");
    image.pixels.assign(given(pixels, "pixels"), pixels + count);
    edit(problem).edit_data(factors).bindings().set_image(given(name, "name"), std::move(image));
  });
}

}  // namespace

lsq_status lsq_problem_set_shared(lsq_problem* problem, lsq_factors factors, const char* name, int32_t size,
                                  const double* values) {
  return set_shared(__func__, problem, factors, name, size, values);
}

lsq_status lsq_problem_set_shared_f32(lsq_problem* problem, lsq_factors factors, const char* name, int32_t size,
                                      const float* values) {
  return set_shared(__func__, problem, factors, name, size, values);
}

lsq_status lsq_problem_set_function(lsq_problem* problem, lsq_factors factors, const char* name, uint32_t flags,
                                    lsq_function_callback callback, void* user) {
  return guard(__func__, [&] {
    require((flags & ~uint32_t{LSQ_CALLBACK_CONCURRENT}) == 0, "unknown flags in {:#x}", flags);
    edit(problem).edit_data(factors).bindings().set_function(
        given(name, "name"), {given(callback, "callback"), user, (flags & LSQ_CALLBACK_CONCURRENT) != 0});
  });
}

lsq_status lsq_problem_set_image(lsq_problem* problem, lsq_factors factors, const char* name, int32_t layers,
                                 int32_t rows, int32_t columns, const double* pixels) {
  return set_image(__func__, problem, factors, name, layers, rows, columns, pixels);
}

lsq_status lsq_problem_set_image_f32(lsq_problem* problem, lsq_factors factors, const char* name, int32_t layers,
                                     int32_t rows, int32_t columns, const float* pixels) {
  return set_image(__func__, problem, factors, name, layers, rows, columns, pixels);
}
