#include "model/formula/program.hpp"

#include <algorithm>

#include "base/lanes.hpp"

namespace lsq::formula {

Program schedule(const Graph& graph, std::span<const NodeId> outputs, const std::map<NodeId, uint32_t>& given,
                 std::vector<size_t> widths) {
  Program program{.widths = std::move(widths)};
  std::vector<NodeId> step_of(graph.size(), kNone);
  std::vector<NodeId> pending(outputs.rbegin(), outputs.rend());
  while (!pending.empty()) {
    const NodeId id = pending.back();
    const auto line = given.find(id);
    Node step = line == given.end() ? graph[id] : Node{Op::input, {}, graph.owner(id), line->second};
    const auto missing = std::ranges::find(step.operands, kNone, [&](NodeId operand) { return step_of[operand]; });
    if (missing != step.operands.end()) {
      pending.push_back(*missing);
      continue;
    }
    pending.pop_back();
    if (step_of[id] != kNone) continue;
    for (NodeId& operand : step.operands) operand = step_of[operand];
    if (step.op == Op::input && step.which == kFactor) step.which = static_cast<uint32_t>(program.widths.size() - 1);
    if (step.op == Op::result) {
      double& needed = program.steps[step.operands[0]].constant;
      needed = std::max(needed, step.index + 1.0);
    }
    step_of[id] = static_cast<NodeId>(program.steps.size());
    program.steps.push_back(std::move(step));
  }
  for (const NodeId output : outputs) program.outputs.push_back(step_of[output]);
  return program;
}

}  // namespace lsq::formula
