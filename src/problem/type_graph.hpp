// The problem with each variable set collapsed to one node (Rückert and Stamminger, "An Efficient Solution to
// Structured Optimization Problems using Recursive Matrices", section 4).
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "problem/problem.hpp"

namespace lsq {

// Whether a solve moves anything through this argument of these factors.
inline bool is_varied(const Problem& problem, const FactorSet& factors, size_t argument) {
  return factors.count() > 0 && !factors.is_held(argument) &&
         !problem.variable_sets()[factors.variable_set(argument)].all_constant();
}

struct TypeNode {
  // The sets with which this one shares a factor, ascending. It is among them if a factor joins two of its variables,
  // or if a prior covers any.
  std::vector<size_t> neighbours;
  bool varied = false;  // by any factor set, or by a prior

  // Per variable, the residuals that depend on it, counted up to 65535; 0 for a constant one.
  std::vector<uint16_t> residuals;

  size_t live_variables = 0;  // those with any residuals
  size_t unknowns = 0;        // their tangent components

  bool meets(size_t set) const { return std::ranges::binary_search(neighbours, set); }
  bool is_live(size_t variable) const { return residuals[variable] != 0; }
};

using TypeGraph = std::vector<TypeNode>;

// Of this process's part of the problem. Keeps the memory that `graph` has.
void build_type_graph(const Problem& problem, TypeGraph& graph);

// Brings a node's totals up to date with its residuals.
void count_live_variables(const VariableSet& variables, TypeNode& node);

}  // namespace lsq
