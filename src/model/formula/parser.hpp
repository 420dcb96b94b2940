// Reads the statements of a model (docs/formulas.md) into the current graph.
#pragma once

#include <string_view>
#include <vector>

#include "model/formula/term.hpp"
#include "model/signature.hpp"

namespace lsq::formula {

struct Formula {
  Signature signature;  // with nothing hoisted yet
  std::vector<Term> residuals;
  Term degenerate;  // 0 or 1
};

Formula parse(std::string_view source);

}  // namespace lsq::formula
