// Runs a formula without a compiler. Each instruction works on all slots of a batch, which spreads the cost of decoding
// it, and the registers of a batch stay in the first-level cache.
#pragma once

#include "model/evaluator/bytecode.hpp"
#include "model/formula/compiler.hpp"
#include "model/model.hpp"

namespace lsq::formula {

// One for each program of a formula. All its kernels share them.
using Bytecodes = std::shared_ptr<const std::vector<Bytecode>>;

Bytecodes assemble(const Compiled& compiled);

template <class T>
std::unique_ptr<ModelKernel<T>> make_interpreter(const Signature& signature, Bytecodes codes, Isa isa);

}  // namespace lsq::formula
