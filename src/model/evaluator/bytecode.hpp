// A program with its values assigned to lines of memory, for the interpreter.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "model/formula/program.hpp"
#include "model/signature.hpp"

namespace lsq::formula {

// The arrays that instructions address. The model's arguments follow.
enum Array : uint32_t { kRegisters, kConstants, kOutputs, kData, kFirstArgument };

struct Location {
  uint32_t array;
  uint32_t line;  // within a slot
};

enum class Code : uint32_t {
  copy,
  shared,
  add,
  subtract,
  multiply,
  divide,
  negate,
  abs,
  sqrt,
  multiply_add,       // a b + c
  multiply_subtract,  // a b − c
  subtract_product,   // c − a b
  if_less,
  if_at_most,
  if_equal,
  math,
  call,  // its inputs and results are consecutive registers from `out`
};

struct Instruction {
  Code code;
  Location out;
  std::array<Location, 4> in{};
  uint32_t which = 0, index = 0;  // as in Node
  bool derivatives = false;       // of a call
};

struct Bytecode {
  std::vector<Instruction> instructions;
  std::vector<double> constants;
  std::vector<size_t> widths;  // lines per slot of each array; 0 for the constants, which all slots share
};

Bytecode assemble(const Program& program, const Signature& signature);

}  // namespace lsq::formula
