#pragma once

#include "model/evaluator/math_kernels.hpp"

namespace lsq::formula {

// One program as machine code. The first five parameters are those of Batch.
template <class T>
using LaneFunction = void (*)(
    size_t slots, const T* const* arguments, const T* data, const T* shared, T* out, const MathFunction<T>* math,
    void (*call)(void* context, int placeholder, int lookup, int derivatives, T* lines, size_t lanes), void* context);

}  // namespace lsq::formula
