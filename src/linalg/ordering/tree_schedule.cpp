#include "linalg/ordering/tree_schedule.hpp"

#include <algorithm>
#include <cassert>

#include "base/lanes.hpp"

namespace lsq {
namespace {

constexpr double kLeastTaskFlops = 5e5;  // so that handing out a task costs little beside it
constexpr double kLeastTasks = 16;       // a smaller tree does not pay for waking the threads
constexpr double kSubtreesPerRun = 48;   // a subtree with more than one such share is cut further, for balance

}  // namespace

bool TreeSchedule::prepare(const Threads& threads) {
  if (threads.count() > 1 && done_.empty()) {
    double total = 0;
    first_pieces_.assign(1, 0);
    for (const Node& node : nodes_) {
      total += node.flops;
      first_pieces_.push_back(first_pieces_.back() + node.pieces);
    }
    if (total > kLeastTasks * kLeastTaskFlops) cut_into_tasks(total);
    done_ = std::vector<std::atomic<bool>>(first_pieces_.back() + 1);
  }
  parallel_ = threads.count() > 1 && tasks_.count() > 1;
  for (std::atomic<bool>& done : done_) done.store(false, std::memory_order_relaxed);
  return parallel_;
}

void TreeSchedule::cut_into_tasks(double total_flops) {
  std::vector<double> subtree_flops(nodes_.size());
  for (size_t node = 0; node < nodes_.size(); ++node) {
    assert(nodes_[node].parent > node && nodes_[node].pieces > 0);
    subtree_flops[node] += nodes_[node].flops;
    if (nodes_[node].parent != kNone) subtree_flops[nodes_[node].parent] += subtree_flops[node];
  }
  const auto is_top = [&](uint32_t node) {
    return node == kNone || subtree_flops[node] > total_flops / kSubtreesPerRun;
  };
  Lists<PieceId> tasks;
  double flops = 0;
  for (const bool top : {false, true}) {
    for (uint32_t node = 0; node < nodes_.size(); ++node) {
      if (is_top(node) != top) continue;
      for (uint32_t piece = 0; piece < nodes_[node].pieces; ++piece) {
        tasks.items.push_back({node, piece});
        flops += nodes_[node].flops / nodes_[node].pieces;
        // A piece of a subtree's root would wait for the whole subtree, so it stays in that task.
        const bool ends_subtree = piece + 1 == nodes_[node].pieces && is_top(nodes_[node].parent);
        if (flops < kLeastTaskFlops || !(top || ends_subtree)) continue;
        tasks.close();
        flops = 0;
      }
    }
  }
  tasks.close();
  tasks_ = std::move(tasks);
}

}  // namespace lsq
