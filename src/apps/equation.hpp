// The equation of a curve fit, over parameters and the columns of a table.
#pragma once

#include <lsqkit/cpp/model.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace lsq {

using Names = std::vector<std::string>;

// The names in an equation that stand for numbers, each once.
Names quantities_in(std::string_view equation);

// Its one variable has the parameters, and its data the columns.
lsqkit::Model model_of(std::string equation, const Names& parameters, const Names& columns);

}  // namespace lsq
