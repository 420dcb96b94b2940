// A program as statements of C. They are made of numbers, fixed words and numbered temporaries: no name from a model
// ever reaches them. Each target gives its meaning to V, the type of a value, and to these macros:
//
//     CONSTANT(number)   INPUT(argument, width, line)   DATA(width, line)   SHARED(index)   OUTPUT(width, line, value)
//     ABS(a)   SQRT(a)   CHOOSE(condition, a, b)   MATH1(index, name, a)   MATH2(index, name, a, b)
//     CALL(placeholder, lookup, derivatives, array)
#pragma once

#include <string>

#include "model/formula/program.hpp"
#include "model/signature.hpp"

namespace lsq::formula {

std::string statements(const Program& program, const Signature& signature);

}  // namespace lsq::formula
