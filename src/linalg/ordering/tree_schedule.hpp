// Runs the nodes of a tree on several threads, children first. A node's work may be cut into *pieces*.
//
// Small subtrees are a task each. The nodes above them follow in order, and may start before their children end: each
// waits only when it needs a result. Tasks start in order and wait for earlier ones alone, so none waits for ever.
#pragma once

#include <atomic>
#include <thread>

#include "base/lists.hpp"
#include "base/threads.hpp"

namespace lsq {

class TreeSchedule {
 public:
  struct Node {
    uint32_t parent;  // a later node, or kNone
    uint32_t pieces;  // which may run at once
    double flops;
  };

  TreeSchedule() = default;
  explicit TreeSchedule(std::vector<Node> nodes) : nodes_(std::move(nodes)) {}

  // Calls body(node, piece, worker) until one returns false. Returns whether none did.
  template <class Body>
  bool run(Threads& threads, const Body& body) {
    if (!prepare(threads)) {
      for (uint32_t node = 0; node < nodes_.size(); ++node) {
        for (uint32_t piece = 0; piece < nodes_[node].pieces; ++piece) {
          if (!body(node, piece, size_t{0})) return false;
        }
      }
      return true;
    }
    threads.run(tasks_.count(), [&](size_t task, size_t worker) {
      try {
        for (const auto [node, piece] : tasks_[task]) {
          if (failed() || !body(node, piece, worker)) {
            set_failed();
            return;
          }
          done_[first_pieces_[node] + piece].store(true, std::memory_order_release);
        }
      } catch (...) {
        set_failed();  // or others would wait for ever
        throw;
      }
    });
    return !failed();
  }

  // From within a body, waits for the first pieces of a node. False if the run has failed, and they will not come.
  bool wait_for(size_t node, size_t pieces = 1) const {
    if (!parallel_) return true;
    for (size_t piece = 0; piece < pieces; ++piece) {
      while (!done_[first_pieces_[node] + piece].load(std::memory_order_acquire)) {
        if (failed()) return false;
        std::this_thread::yield();
      }
    }
    return true;
  }

 private:
  struct PieceId {
    uint32_t node, piece;
  };

  bool prepare(const Threads& threads);  // returns whether to run in parallel
  void cut_into_tasks(double total_flops);
  void set_failed() { done_.back().store(true); }
  bool failed() const { return done_.back().load(std::memory_order_relaxed); }

  std::vector<Node> nodes_;
  Lists<PieceId> tasks_;
  std::vector<uint32_t> first_pieces_;   // per node, then the end
  std::vector<std::atomic<bool>> done_;  // per piece, then whether one has failed
  bool parallel_ = false;
};

}  // namespace lsq
