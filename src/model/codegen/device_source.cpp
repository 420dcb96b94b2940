#include "model/codegen/device_source.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "model/codegen/statements.hpp"
#include "model/formula/compiler.hpp"

namespace lsq::formula {
namespace {

constexpr const char* kOpenCl = R"(#ifdef cl_khr_fp64
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#endif
#define LSQ_KERNEL __kernel
#define LSQ_FUNCTION static inline
#define LSQ_GLOBAL __global
#define LSQ_THREAD get_global_id(0)
)";

constexpr const char* kCuda = R"(#define LSQ_KERNEL extern "C" __global__
#define LSQ_FUNCTION static __device__ __forceinline__
#define LSQ_GLOBAL
#define LSQ_THREAD ((size_t)blockIdx.x * blockDim.x + threadIdx.x)
)";

constexpr const char* kMacros = R"(
#ifndef LSQ_REAL
#define LSQ_REAL float
#endif
typedef LSQ_REAL real;

#define V real
#define CONSTANT(number) ((real)(number))
#define INPUT(argument, width, line) in[line]
#define SHARED(index) shared[index]
#define OUTPUT(width, line, value) out[line] = value
#define CHOOSE(condition, a, b) (condition ? a : b)
#define ABS fabs
#define SQRT sqrt
#define MATH1(index, name, a) name(a)
#define MATH2(index, name, a, b) name(a, b)
#define CALL(placeholder, lookup, derivatives, array) CALL_##lookup(placeholder, derivatives, array)
#define CALL_0(placeholder, derivatives, array) lsq_function(placeholder, derivatives, array)
#define CALL_1(placeholder, derivatives, array) lsq_look_up(shared, images + 4 * placeholder, 0, array)
#define CALL_2(placeholder, derivatives, array) lsq_look_up(shared, images + 4 * placeholder, 1, array)
)";

// The same interpolation as in model/bindings.cpp.
constexpr const char* kImages = R"(
#ifndef LSQ_IMAGES
#define LSQ_IMAGES
/* The four pixels around a coordinate, with their linear or Catmull-Rom weights and the derivatives of those. */
LSQ_FUNCTION void lsq_taps(real coordinate, unsigned size, int cubic, unsigned* index, real* weight, real* slope) {
  const real last = (real)(size - 1), inside = fmin(fmax(coordinate, (real)-2), last + 2);
  const real left = floor(inside), t = inside - left;
  for (int i = 0; i < 4; ++i) index[i] = min((unsigned)fmax(left + (real)(i - 1), (real)0), size - 1);
  weight[0] = cubic ? ((2 - t) * t - 1) * t / 2 : 0;
  weight[1] = cubic ? ((3 * t - 5) * t * t + 2) / 2 : 1 - t;
  weight[2] = cubic ? ((4 - 3 * t) * t + 1) * t / 2 : t;
  weight[3] = cubic ? (t - 1) * t * t / 2 : 0;
  slope[0] = cubic ? ((4 - 3 * t) * t - 1) / 2 : 0;
  slope[1] = cubic ? (9 * t - 10) * t / 2 : -1;
  slope[2] = cubic ? ((8 - 9 * t) * t + 1) / 2 : 1;
  slope[3] = cubic ? (3 * t - 2) * t / 2 : 0;
}

/* `numbers` holds x, y and the layer, and takes the value and its derivatives by those three. */
LSQ_FUNCTION void lsq_look_up(LSQ_GLOBAL const real* shared, LSQ_GLOBAL const unsigned* image, int cubic, real* numbers) {
  const int valid = !isnan(numbers[0]) && !isnan(numbers[1]) && numbers[2] >= 0 && numbers[2] < (real)image[1];
  numbers[3] = numbers[4] = numbers[5] = valid ? 0 : sqrt((real)-1);
  numbers[6] = 0;
  if (!valid) return;
  unsigned columns[4], rows[4];
  real across[4], across_slope[4], down[4], down_slope[4];
  lsq_taps(numbers[0], image[3], cubic, columns, across, across_slope);
  lsq_taps(numbers[1], image[2], cubic, rows, down, down_slope);
  for (int i = !cubic; i < 3 + cubic; ++i) {
    LSQ_GLOBAL const real* row = shared + image[0] + ((unsigned)numbers[2] * image[2] + rows[i]) * image[3];
    for (int j = !cubic; j < 3 + cubic; ++j) {
      numbers[3] += row[columns[j]] * across[j] * down[i];
      numbers[4] += row[columns[j]] * across_slope[j] * down[i];
      numbers[5] += row[columns[j]] * across[j] * down_slope[i];
    }
  }
}
#endif
)";

constexpr const char* kFunctionNote = R"(
/* Define this yourself. `placeholder` counts the shared constants, functions and images as declared. `numbers` holds
 * the inputs, and takes the outputs after them and then, if `derivatives`, their Jacobian. */
{}void lsq_function(int placeholder, int derivatives, real* numbers);
)";

bool has(const Signature& signature, Placeholder::Kind kind) {
  return std::ranges::count(signature.placeholders, kind, &Placeholder::kind) > 0;
}

// The entry point, which gathers one factor's inputs and calls lsq_NAME. Indices, data and results are structures of
// arrays, so that neighbouring threads read neighbouring addresses.
std::string kernel(std::string_view name, const Signature& signature, size_t outputs) {
  std::string parameters, loads;
  size_t first = 0;
  for (size_t k = 0; k < signature.arguments.size(); ++k) {
    const size_t size = signature.arguments[k].type.size();
    parameters += fmt::format("    LSQ_GLOBAL const real* values{}, /* {} */\n", k, signature.arguments[k].type.name());
    loads += fmt::format(
        "  for (int c = 0; c < {0}; ++c) in[{1} + c] = values{2}[(size_t)indices[{2} * n + i] * {0} + c];\n", size,
        first, k);
    first += size;
  }
  return fmt::format(R"(
LSQ_KERNEL void LSQ_NAMED(LSQ_MODEL_NAME, _{name})(
    unsigned count, LSQ_GLOBAL const int* indices,
{parameters}    LSQ_GLOBAL const real* data, LSQ_GLOBAL const real* shared, LSQ_GLOBAL const unsigned* images,
    LSQ_GLOBAL real* results) {{
  const size_t n = count, i = LSQ_THREAD;
  if (i >= n) return;
  real in[{inputs}], out[{outputs} + 1];
{loads}  for (int c = {first}; c < {inputs}; ++c) in[c] = data[(c - {first}) * n + i];
  lsq_{name}(in, shared, images, out);
  for (int c = 0; c < {outputs}; ++c) results[c * n + i] = out[c];
}}
)",
                     fmt::arg("name", name), fmt::arg("parameters", parameters), fmt::arg("loads", loads),
                     fmt::arg("first", first), fmt::arg("inputs", first + signature.data.size()),
                     fmt::arg("outputs", outputs));
}

}  // namespace

std::string device_prelude(Dialect dialect) {
  return std::string(dialect == Dialect::cuda ? kCuda : kOpenCl) + kMacros;
}

std::string device_function(std::string_view name, Program program, const Signature& signature) {
  // All sources become one array.
  std::vector<size_t> firsts(program.widths.size());
  std::exclusive_scan(program.widths.begin(), program.widths.end(), firsts.begin(), size_t{0});
  for (Node& step : program.steps) {
    if (step.op != Op::input) continue;
    step.index += static_cast<uint32_t>(firsts[step.which]);
    step.which = 0;
  }
  program.widths = {firsts.back() + program.widths.back(), 0};
  return fmt::format(R"({}
LSQ_FUNCTION void {}(const real* in, LSQ_GLOBAL const real* shared, LSQ_GLOBAL const unsigned* images, real* out) {{
{}}}
)",
                     has(signature, Placeholder::Kind::image) ? kImages : "", name, statements(program, signature));
}

std::string device_source(std::string_view source, Dialect dialect) {
  const auto [signature, programs] = compile(source, Hoisting::never);
  const size_t rows = signature.residual_size;
  const size_t length = signature.row_length(EvaluationMode::jacobians);
  std::string text =
      fmt::format(R"(/* Generated by lsqkit. Two kernels that take one thread per factor, and compute in LSQ_REAL.
 *
 * Entry c of factor i is at [c * count + i] in `indices` (one per variable), `data` ({0} numbers) and `results`. Those
 * are {1} residual(s), or as many rows [derivatives | residual] of {2} numbers. Each array of values has one variable
 * after another. `shared` has the shared constants as declared, and then the pixels of any images. `images` has four
 * numbers per shared constant, function and image: for an image, its first pixel in `shared`, its layers, rows and
 * columns. */
#ifndef LSQ_MODEL_NAME
#define LSQ_MODEL_NAME lsq_generated_model
#endif
#define LSQ_JOINED(a, b) a##b
#define LSQ_NAMED(a, b) LSQ_JOINED(a, b)

{3})",
                  signature.data.size(), rows, length, device_prelude(dialect));
  if (has(signature, Placeholder::Kind::function))
    text += fmt::format(kFunctionNote, dialect == Dialect::cuda ? "__device__ " : "");
  return text + device_function("lsq_residuals", programs[0], signature) +
         device_function("lsq_jacobians", programs[1], signature) + kernel("residuals", signature, rows) +
         kernel("jacobians", signature, rows * length);
}

}  // namespace lsq::formula
