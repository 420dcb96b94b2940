#pragma once

#include <cstddef>

#include "base/cpu.hpp"

namespace lsq::formula {

// out = f(a) or f(a, b), for `count` numbers that fill whole vectors. `out` may be either operand.
template <class T>
using MathFunction = void (*)(const T* a, const T* b, T* out, size_t count);

// One function for each Math. All evaluators on the CPU call these, so they agree.
template <class T>
const MathFunction<T>* math_functions(Isa isa);

}  // namespace lsq::formula
