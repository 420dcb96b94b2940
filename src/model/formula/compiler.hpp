// From the text of a model to the programs for its residuals, its Jacobians and its hoisted terms.
#pragma once

#include <string_view>
#include <vector>

#include "model/formula/program.hpp"
#include "model/signature.hpp"

namespace lsq::formula {

struct Compiled {
  Signature signature;

  // One for each EvaluationMode; then one for each argument, from its values to its hoisted terms, which may be none.
  std::vector<Program> programs;
};

inline constexpr size_t kFirstHoist = 2;

enum class Hoisting { where_it_pays, never };

Compiled compile(std::string_view source, Hoisting hoisting = Hoisting::where_it_pays);

// The retraction x ⊞ δ, from the sources x and δ. A part whose step is zero keeps its bits.
Program compile_retraction(const Manifold& type);

}  // namespace lsq::formula
