// Runs a formula without a compiler. Each instruction works on all slots of a batch, which spreads the cost of decoding
// it, and the registers of a batch stay in the first-level cache.
#pragma once

#include "model/formula/compiler.hpp"
#include "model/model.hpp"

namespace lsq::formula {

template <class T>
std::unique_ptr<ModelKernel<T>> make_interpreter(const Compiled& compiled, Isa isa);

}  // namespace lsq::formula
