// Fill-reducing orderings.
#pragma once

#include <string_view>

#include "linalg/blocks/pattern.hpp"

namespace lsq {

enum class Ordering { amd, metis, natural };

std::string_view name_of(Ordering ordering);

// A permutation: the vertices of `graph`, first to be eliminated first. `blocks` has their sizes.
std::vector<uint32_t> order_graph(const Lists<>& graph, const Blocking& blocks, Ordering ordering);

// inverse[permutation[k]] = k.
std::vector<uint32_t> invert_permutation(std::span<const uint32_t> permutation);

}  // namespace lsq
