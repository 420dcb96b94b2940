// A straight run of operations from lines to lines, which is all that an evaluator needs to know of a formula.
#pragma once

#include <map>
#include <span>
#include <vector>

#include "model/formula/graph.hpp"

namespace lsq::formula {

struct Program {
  // Operands are earlier steps. A call's `constant` is the number of its results that are needed, from the first.
  std::vector<Node> steps;
  std::vector<NodeId> outputs;    // the step of each line
  std::vector<size_t> widths{0};  // lines per slot of each source: the arguments, then the data
};

// The steps that `outputs` need, depth first, so that few values are alive at once. The nodes in `given` are not
// computed but read from that line of their owner's source.
Program schedule(const Graph& graph, std::span<const NodeId> outputs, const std::map<NodeId, uint32_t>& given,
                 std::vector<size_t> widths);

}  // namespace lsq::formula
