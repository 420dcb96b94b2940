// The shape of a model, and of the lines (base/lanes.hpp) that its kernel reads and writes.
//
// Terms that depend on one variable alone may be *hoisted*: computed once per variable, they replace its
// values in the kernel's input.
#pragma once

#include <cstddef>
#include <vector>

#include "model/bindings.hpp"
#include "model/manifold.hpp"

namespace lsq {

inline constexpr size_t kMaxArguments = 256;

// What an evaluation writes per slot, with m residuals:
//   residuals   m lines; then, if the model marks degenerate factors, a line that is 1 for those and 0 for the rest
//   jacobians   m rows [∂r/∂argument 0 | ∂r/∂argument 1 | … | r] of row_length() lines each
enum class EvaluationMode { residuals, jacobians };

struct Argument {
  Manifold type;
  size_t hoisted = 0;                // terms per variable; 0 where the kernel reads the values themselves
  size_t hoisted_for_residuals = 0;  // how many of them, from the first, the residuals need

  // Lines per slot that the kernel reads.
  size_t inputs(EvaluationMode mode) const {
    if (hoisted == 0) return type.size();
    return mode == EvaluationMode::jacobians ? hoisted : hoisted_for_residuals;
  }
};

struct Signature {
  std::vector<Argument> arguments;
  Manifold data;
  size_t residual_size = 0;
  bool marks_degenerate = false;
  std::vector<Placeholder> placeholders;

  // Where the derivatives by an argument start within a row.
  size_t column_of(size_t argument) const {
    size_t column = 0;
    for (size_t k = 0; k < argument; ++k) column += arguments[k].type.tangent_size();
    return column;
  }
  size_t row_length(EvaluationMode mode) const {
    return mode == EvaluationMode::jacobians ? column_of(arguments.size()) + 1 : 1;
  }
  size_t outputs(EvaluationMode mode) const {
    return residual_size * row_length(mode) + (mode == EvaluationMode::residuals && marks_degenerate ? 1 : 0);
  }
};

}  // namespace lsq
