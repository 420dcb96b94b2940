// A formula as source for the CPU's lanes, in the vector extension of GCC and Clang. It is valid as C and as C++. The
// built-in models and native code are both made from it.
#pragma once

#include <string>
#include <string_view>

#include "base/cpu.hpp"
#include "model/formula/compiler.hpp"

namespace lsq::formula {

// Comes once, before any number of sources.
std::string lane_prelude();

// Defines the array `name` of a LaneFunction (model/evaluator/lane_function.hpp) for each program.
std::string lane_source(const Compiled& compiled, Isa isa, size_t scalar_bytes, std::string_view name);

}  // namespace lsq::formula
