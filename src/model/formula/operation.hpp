// The scalar operations that every evaluator of a formula knows.
#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <vector>

namespace lsq::formula {

using NodeId = uint32_t;

enum class Op : uint8_t {
  constant,
  input,   // entry `index` of source `which`: an argument, or the data
  shared,  // shared number `index`
  add,
  subtract,
  multiply,
  divide,
  negate,
  abs,
  sqrt,
  if_less,  // (a, b, x, y): x if a < b, else y
  if_at_most,
  if_equal,
  math,    // function `which` of Math
  call,    // of placeholder `which` by Lookup `index`; it has no value itself
  result,  // number `index` of a call's outputs and their derivatives
};

// Functions that are not single instructions. Only atan2 and pow take two operands.
enum class Math : uint32_t {
  exp,
  log,
  sin,
  cos,
  floor,
  tan,
  asin,
  acos,
  sinh,
  cosh,
  tanh,
  expm1,
  log1p,
  erf,
  atan2,
  pow,
  erfc
};

// Their names, in formulas and in C.
inline constexpr std::array kMathNames = {"exp",  "log",  "sin",   "cos",   "floor", "tan",   "asin", "acos", "sinh",
                                          "cosh", "tanh", "expm1", "log1p", "erf",   "atan2", "pow",  "erfc"};

double evaluate(Math function, double a, double b);

struct Node {
  Op op;
  std::vector<NodeId> operands;
  uint32_t which = 0, index = 0;
  double constant = 0;
};

}  // namespace lsq::formula
