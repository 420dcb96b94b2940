#pragma once

#include "model/formula/value.hpp"

namespace lsq::formula {

// The functions of the language (docs/formulas.md).
bool is_function(std::string_view name);
Value call_function(std::string_view name, std::span<const Value> arguments);

}  // namespace lsq::formula
