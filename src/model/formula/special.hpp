// Functions that C, OpenCL or CUDA lack. They are made of other operations, so every evaluator has them.
#pragma once

#include "model/formula/term.hpp"

namespace lsq::formula {

Term logistic(Term a);  // 1 / (1 + exp(−a))
Term erfcx(Term a);     // exp(a²) erfc(a)

}  // namespace lsq::formula
