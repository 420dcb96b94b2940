#pragma once

#include "apps/equation.hpp"
#include "formats/plot.hpp"

namespace lsq {

// The data, and the curve at some values of the parameters. Where the equation is not "observed = a function of one
// column", the two sides are set against each other.
Plot view_of(std::string title, const std::string& equation, const Names& parameters, const std::vector<double>& values,
             const Names& columns, const std::vector<double>& cells);

}  // namespace lsq
