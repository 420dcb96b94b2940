// Fill-reducing orderings.
#pragma once

#include <string_view>

#include "linalg/blocks/pattern.hpp"

namespace lsq {

enum class Ordering { natural, amd, metis };

std::string_view name_of(Ordering ordering);
std::optional<Ordering> ordering_named(std::string_view name);  // nothing for "auto"

// A permutation: the vertices of `graph`, first to be eliminated first. `blocks` has their sizes.
std::vector<uint32_t> order_graph(const Lists<>& graph, const Blocking& blocks, Ordering ordering);

// inverse[permutation[k]] = k.
std::vector<uint32_t> invert_permutation(std::span<const uint32_t> permutation);

}  // namespace lsq
