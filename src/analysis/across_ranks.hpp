// What the analysis needs to know of the whole problem, where each rank has a part. Every call is collective, and gives
// all ranks the same answer, so that they come to the same plan. For a lone process each returns what it was given.
#pragma once

#include <optional>

#include "linalg/blocks/pattern.hpp"
#include "problem/type_graph.hpp"

namespace lsq {

bool on_any_rank(const Problem& problem, bool flag);
size_t sum_over_ranks(const Problem& problem, size_t count);
double mean_over_ranks(const Problem& problem, double number);

// Of the rank that can have the least.
double least_memory_limit(const Problem& problem);

// Gives the replicated sets the residuals of all ranks.
void add_other_ranks(const Problem& problem, TypeGraph& graph);

// The union of the ranks' symmetric patterns. Nothing if a rank has none.
std::optional<BlockPattern> united_pattern(const Problem& problem, std::optional<BlockPattern> own);

}  // namespace lsq
