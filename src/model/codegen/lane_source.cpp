#include "model/codegen/lane_source.hpp"

#include <fmt/core.h>

#include "base/lanes.hpp"
#include "base/text.hpp"
#include "model/codegen/statements.hpp"

namespace lsq::formula {
namespace {

struct VectorTarget {
  size_t bytes;
  const char* attribute;
};

VectorTarget vector_target(Isa isa) {
  if (isa == Isa::avx512) return {64, R"(__attribute__((target("avx512f,avx512dq,avx512vl,avx512bw,fma"))) )"};
  if (isa == Isa::avx2) return {32, R"(__attribute__((target("avx2,fma"))) )"};
  return {16, ""};
}

}  // namespace

std::string lane_prelude() {
  return R"(typedef __SIZE_TYPE__ Size;
#define WIDTH (sizeof(V) / sizeof(T))
#define LINE(array, width, line) (array + (slot * width + line) * LANES + lane)
#define CONSTANT(number) ((T)(number) - (V){0})
#define INPUT(argument, width, line) *(const V*)LINE(arguments[argument], width, line)
#define DATA(width, line) *(const V*)LINE(data, width, line)
#define SHARED(index) (shared[index] - (V){0})
#define OUTPUT(width, line, value) *(V*)LINE(out, width, line) = value
#define CHOOSE(condition, a, b) (V)(((Bits)(condition) & (Bits)a) | (~(Bits)(condition) & (Bits)b))
#define ABS(a) (V)((Bits)a & ~(Bits)-(V){0})
#define SQRT(a) __extension__({ V y = a; for (Size i = 0; i < WIDTH; ++i) y[i] = ROOT(y[i]); y; })
#define MATH1(index, name, a) __extension__({ V y = a; math[index]((T*)&y, (T*)&y, (T*)&y, WIDTH); y; })
#define MATH2(index, name, a, b) __extension__({ V y = a, z = b; math[index]((T*)&y, (T*)&z, (T*)&y, WIDTH); y; })
#define CALL(placeholder, lookup, derivatives, array) call(context, placeholder, lookup, derivatives, (T*)array, WIDTH)
#define PARAMETERS Size slots, const T* const* __restrict arguments, const T* __restrict data, \
  const T* __restrict shared, T* __restrict out, void (*const* math)(const T*, const T*, T*, Size), \
  void (*call)(void*, int, int, int, T*, Size), void* context
)";
}

std::string lane_source(const Compiled& compiled, Isa isa, size_t scalar_bytes, std::string_view name) {
  const bool single = scalar_bytes == sizeof(float);
  const auto [vector_bytes, attribute] = vector_target(isa);
  std::string text = fmt::format("#define T {}\n#define ROOT __builtin_sqrt{}\n#define LANES {}\n",
                                 single ? "float" : "double", single ? "f" : "", kLineBytes / scalar_bytes);
  std::vector<std::string> functions;
  for (const Program& program : compiled.programs) {
    functions.push_back(fmt::format("{}_{}", name, functions.size()));
    text += fmt::format(R"({0}static void {1}(PARAMETERS) {{
  typedef T V __attribute__((vector_size({2})));
  typedef __INT{3}_TYPE__ Bits __attribute__((vector_size({2})));
  for (Size slot = 0; slot < slots; ++slot) for (Size lane = 0; lane < LANES; lane += WIDTH) {{
{4}  }}
}}
)",
                        attribute, functions.back(), vector_bytes, 8 * scalar_bytes,
                        statements(program, compiled.signature));
  }
  return text + fmt::format("void (*const {}[])(PARAMETERS) = {{{}}};\n#undef T\n#undef ROOT\n#undef LANES\n", name,
                            join(functions, ", "));
}

}  // namespace lsq::formula
