// The expression graph of a formula, in two layers, for symbolic differentiation.
//
// *Nodes* are values. Equal ones are shared and trivial ones never made. *Slopes* are differentials: each is a sum of
// earlier slopes weighted by nodes, down to the *seeds*, the components of the variables' steps. Keeping the two apart
// lets a rotation carry three slopes for its nine entries, and lets the compiler choose the order of the chain rule.
#pragma once

#include <functional>
#include <map>
#include <tuple>
#include <vector>

#include "model/formula/operation.hpp"

namespace lsq::formula {

using SlopeId = uint32_t;
inline constexpr SlopeId kFlat = 0;  // the slope of what does not vary
inline constexpr NodeId kZero = 0, kOne = 1;

// The argument that a node or slope depends on, if it is one alone.
using Owner = uint32_t;
inline constexpr Owner kNoOwner = UINT32_MAX;     // only constants and shared numbers
inline constexpr Owner kFactor = UINT32_MAX - 1;  // the data, a call, or several arguments

struct Edge {
  SlopeId slope;
  NodeId weight;
  auto operator<=>(const Edge&) const = default;
};

class Graph {
 public:
  // Terms are built into the graph that was made last on their thread.
  Graph();
  ~Graph();
  Graph(const Graph&) = delete;
  Graph& operator=(const Graph&) = delete;
  static Graph& current();

  size_t size() const { return nodes_.size(); }
  const Node& operator[](NodeId id) const { return nodes_[id]; }
  bool is_constant(NodeId id) const { return nodes_[id].op == Op::constant; }
  Owner owner(NodeId id) const { return node_traits_[id].owner; }

  NodeId constant(double value);
  NodeId make(Node node);  // or a simpler one of the same value
  NodeId make(Op op, std::vector<NodeId> operands) { return make({op, std::move(operands)}); }

  SlopeId seed(Owner argument, uint32_t column);
  SlopeId sum(std::vector<Edge> edges);
  Owner slope_owner(SlopeId id) const { return slopes_[id].traits.owner; }
  uint32_t column_of(SlopeId seed) const { return slopes_[seed].column; }

  // The chain rule in reverse: `slope` as a sum over the first slopes on each path that are seeds or that `stop`
  // accepts.
  std::map<SlopeId, NodeId> expand(SlopeId slope, const std::function<bool(SlopeId)>& stop);

  // Whether a weight on the way from the seeds may be infinite or NaN although the inputs are finite.
  bool is_risky(SlopeId id) const { return slopes_[id].traits.risky; }
  void trust(NodeId id) { node_traits_[id].risky = false; }

  // Whether a pole or the overflow of an exponential may make a node infinite, or a weight on the way from the seeds.
  bool is_unbounded(NodeId id) const { return node_traits_[id].unbounded; }
  bool has_unbounded_weight(SlopeId id) const { return slopes_[id].traits.unbounded; }
  void mark_bounded(NodeId id) { node_traits_[id].unbounded = false; }

  // The slope of each quotient's denominator, for model/formula/pole.hpp.
  std::map<NodeId, SlopeId>& denominator_slopes() { return denominator_slopes_; }

 private:
  struct Traits {
    Owner owner = kNoOwner;
    bool risky = false;
    bool unbounded = false;
    void join(const Traits& other);
  };
  struct Slope {
    std::vector<Edge> edges;  // none for a seed
    Traits traits;
    uint32_t column = 0;
  };

  bool may_be_infinite(const Node& node) const;
  NodeId intern(Node node);
  NodeId negated(NodeId id) { return make(Op::negate, {id}); }
  NodeId make_sum(bool subtract, NodeId a, NodeId b);
  NodeId make_product(Op op, NodeId a, NodeId b);
  NodeId make_choice(Node node);
  void require_room() const;

  Graph* outer_;
  std::vector<Node> nodes_;
  std::vector<Traits> node_traits_;
  std::map<std::tuple<Op, uint32_t, uint32_t, uint64_t, std::vector<NodeId>>, NodeId> node_ids_;
  std::vector<Slope> slopes_{1};
  std::map<std::vector<Edge>, SlopeId> slope_ids_;
  std::map<NodeId, SlopeId> denominator_slopes_;
};

}  // namespace lsq::formula
