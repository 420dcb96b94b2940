// The connected components of a graph, by union-find.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "base/buffer.hpp"

namespace lsq {

class Components {
 public:
  explicit Components(size_t nodes = 0) { assign(nodes); }

  // Both undo all joins. The first keeps the memory that it has.
  void assign(size_t nodes) {
    make_room(parents_, nodes);
    parents_.resize(nodes);
    separate();
  }
  void separate() { std::iota(parents_.begin(), parents_.end(), 0); }

  // The lowest node of the component.
  size_t first_of(size_t node) {
    while (parents_[node] != node) {
      parents_[node] = parents_[parents_[node]];  // path halving
      node = parents_[node];
    }
    return node;
  }

  // Returns true if they were apart.
  bool join(size_t one, size_t other) {
    const size_t a = first_of(one);
    const size_t b = first_of(other);
    parents_[std::max(a, b)] = std::min(a, b);
    return a != b;
  }

  // Holds the lowest node of each component in which none is held, and returns those.
  std::vector<size_t> anchor(std::vector<bool>& held) {
    std::vector<bool> anchored(held.size());
    for (size_t node = 0; node < held.size(); ++node) {
      if (held[node]) anchored[first_of(node)] = true;
    }
    std::vector<size_t> anchors;
    for (size_t node = 0; node < held.size(); ++node) {
      if (parents_[node] != node || anchored[node]) continue;
      held[node] = true;
      anchors.push_back(node);
    }
    return anchors;
  }

 private:
  std::vector<size_t> parents_;
};

}  // namespace lsq
