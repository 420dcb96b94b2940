#include "model/formula/graph.hpp"

#include <algorithm>
#include <bit>
#include <cassert>
#include <cmath>
#include <utility>

#include "base/error.hpp"

namespace lsq::formula {
namespace {

constexpr size_t kMostOperations = 500'000;  // bounds the time and memory that a formula can take

thread_local Graph* current_graph = nullptr;

bool is_choice(Op op) { return op == Op::if_less || op == Op::if_at_most || op == Op::if_equal; }

bool comparison_holds(Op op, double a, double b) {
  if (op == Op::if_less) return a < b;
  if (op == Op::if_at_most) return a <= b;
  return a == b;
}

double fold(const Node& node, double a, double b) {
  switch (node.op) {
    case Op::add:
      return a + b;
    case Op::subtract:
      return a - b;
    case Op::multiply:
      return a * b;
    case Op::divide:
      return a / b;
    case Op::negate:
      return -a;
    case Op::abs:
      return std::abs(a);
    case Op::sqrt:
      return std::sqrt(a);
    default:
      return evaluate(static_cast<Math>(node.which), a, b);
  }
}

bool may_be_undefined(const Node& node) {
  const auto function = static_cast<Math>(node.which);
  if (node.op == Op::math) return function != Math::sin && function != Math::cos && function != Math::floor;
  return node.op == Op::divide || node.op == Op::sqrt || node.op == Op::call || !std::isfinite(node.constant);
}

// The floor counts, since it is flat and wraps angles.
bool has_finite_range(Math function) {
  constexpr Math kFinite[] = {Math::sin,  Math::cos,  Math::tan, Math::floor, Math::asin,
                              Math::acos, Math::tanh, Math::erf, Math::erfc,  Math::atan2};
  return std::ranges::count(kFinite, function) > 0;
}

}  // namespace

double evaluate(Math function, double a, double b) {
  using Unary = double (*)(double);
  static const Unary kUnary[] = {std::exp,  std::log,  std::sin,  std::cos,  std::floor, std::tan,   std::asin,
                                 std::acos, std::sinh, std::cosh, std::tanh, std::expm1, std::log1p, std::erf};
  if (function == Math::erfc) return std::erfc(a);
  if (function == Math::atan2) return std::atan2(a, b);
  return function == Math::pow ? std::pow(a, b) : kUnary[static_cast<size_t>(function)](a);
}

Graph::Graph() : outer_(current_graph) {
  constant(0);
  constant(1);
  current_graph = this;
}

Graph::~Graph() { current_graph = outer_; }

Graph& Graph::current() {
  assert(current_graph != nullptr);
  return *current_graph;
}

void Graph::Traits::join(const Traits& other) {
  if (owner == kNoOwner) {
    owner = other.owner;
  } else if (other.owner != kNoOwner && other.owner != owner) {
    owner = kFactor;
  }
  risky |= other.risky;
  unbounded |= other.unbounded;
}

bool Graph::may_be_infinite(const Node& node) const {
  const std::vector<NodeId>& in = node.operands;
  if (node.op == Op::math) return !has_finite_range(static_cast<Math>(node.which));
  if (node.op == Op::divide && !is_constant(in[1])) return true;
  if (node.op == Op::call) return false;
  if (is_choice(node.op)) return is_unbounded(in[2]) || is_unbounded(in[3]);
  return std::isinf(node.constant) || std::ranges::any_of(in, [&](NodeId id) { return is_unbounded(id); });
}

void Graph::require_room() const {
  require(nodes_.size() + slopes_.size() < kMostOperations,
          "the formula and its derivatives take more than the limit of {} operations", kMostOperations);
}

// Common subexpression elimination: returns the equal node, if there is one.
NodeId Graph::intern(Node node) {
  const auto [entry, is_new] =
      node_ids_.try_emplace({node.op, node.which, node.index, std::bit_cast<uint64_t>(node.constant), node.operands},
                            static_cast<NodeId>(size()));
  if (!is_new) return entry->second;
  require_room();
  Traits traits{.risky = may_be_undefined(node)};
  if (node.op == Op::input) traits.owner = node.which;
  if (node.op == Op::call) traits.owner = kFactor;
  for (const NodeId operand : node.operands) traits.join(node_traits_[operand]);
  traits.unbounded = may_be_infinite(node);
  node_traits_.push_back(traits);
  nodes_.push_back(std::move(node));
  return entry->second;
}

NodeId Graph::constant(double value) { return intern({.op = Op::constant, .constant = value == 0 ? 0 : value}); }

// Folds constants, and brings sums and products into a canonical form so that equal ones are found.
NodeId Graph::make(Node node) {
  if (node.operands.empty() || node.op == Op::call || node.op == Op::result) return intern(std::move(node));
  if (is_choice(node.op)) return make_choice(std::move(node));
  const NodeId a = node.operands.front();
  const NodeId b = node.operands.back();
  if (is_constant(a) && is_constant(b)) return constant(fold(node, nodes_[a].constant, nodes_[b].constant));
  if (node.op == Op::add || node.op == Op::subtract) return make_sum(node.op == Op::subtract, a, b);
  if (node.op == Op::multiply || node.op == Op::divide) return make_product(node.op, a, b);
  if (node.op == Op::negate && nodes_[a].op == Op::negate) return nodes_[a].operands[0];
  return intern(std::move(node));
}

// Here and in products, signs move outwards until a sum absorbs them.
NodeId Graph::make_sum(bool subtract, NodeId a, NodeId b) {
  if (b == kZero) return a;
  if (a == kZero) return subtract ? negated(b) : b;
  if (nodes_[b].op == Op::negate) return make_sum(!subtract, a, nodes_[b].operands[0]);
  if (nodes_[a].op == Op::negate) return negated(make_sum(!subtract, nodes_[a].operands[0], b));
  if (subtract && a == b) return kZero;
  const NodeId ordered = intern({subtract ? Op::subtract : Op::add, {std::min(a, b), std::max(a, b)}});
  return subtract && a > b ? negated(ordered) : ordered;
}

NodeId Graph::make_product(Op op, NodeId a, NodeId b) {
  const auto is_negative = [&](NodeId id) { return nodes_[id].op == Op::negate || nodes_[id].constant < 0; };
  if (is_negative(a)) return negated(make_product(op, negated(a), b));
  if (is_negative(b)) return negated(make_product(op, a, negated(b)));
  if (a == kZero || b == kOne) return a;
  if (op == Op::divide) {
    // A power of two has an exact inverse. The limit keeps that well within the range of a float.
    constexpr int kLargestExponent = 64;
    int exponent = 0;
    const double mantissa = std::frexp(nodes_[b].constant, &exponent);
    const bool exact_inverse = is_constant(b) && mantissa == 0.5 && std::abs(exponent) < kLargestExponent;
    return exact_inverse ? make(Op::multiply, {a, constant(1 / nodes_[b].constant)}) : intern({op, {a, b}});
  }
  if (b == kZero || a == kOne) return b;
  return intern({op, {std::min(a, b), std::max(a, b)}});
}

NodeId Graph::make_choice(Node node) {
  const std::vector<NodeId>& in = node.operands;
  assert(in.size() == 4);
  if (in[2] == in[3]) return in[2];
  if (!is_constant(in[0]) || !is_constant(in[1])) return intern(std::move(node));
  const double a = nodes_[in[0]].constant;
  const double b = nodes_[in[1]].constant;
  return comparison_holds(node.op, a, b) ? in[2] : in[3];
}

SlopeId Graph::seed(Owner argument, uint32_t column) {
  slopes_.push_back({{}, {argument}, column});
  return static_cast<SlopeId>(slopes_.size() - 1);
}

// Merges the edges to one slope and drops those that are zero, so that equal sums are found.
SlopeId Graph::sum(std::vector<Edge> edges) {
  std::ranges::sort(edges);
  for (size_t i = 1; i < edges.size(); ++i) {
    if (edges[i].slope == kFlat || edges[i].slope != edges[i - 1].slope) continue;
    edges[i].weight = make(Op::add, {edges[i].weight, edges[i - 1].weight});
    edges[i - 1].weight = kZero;
  }
  std::erase_if(edges, [](const Edge& edge) { return edge.slope == kFlat || edge.weight == kZero; });
  if (edges.empty()) return kFlat;
  if (edges.size() == 1 && edges[0].weight == kOne) return edges[0].slope;
  const auto [entry, is_new] = slope_ids_.try_emplace(edges, static_cast<SlopeId>(slopes_.size()));
  if (!is_new) return entry->second;
  require_room();
  Traits traits;
  for (const Edge& edge : edges) {
    traits.join(slopes_[edge.slope].traits);
    traits.join(node_traits_[edge.weight]);
  }
  slopes_.push_back({std::move(edges), traits});
  return entry->second;
}

std::map<SlopeId, NodeId> Graph::expand(SlopeId slope, const std::function<bool(SlopeId)>& stop) {
  std::map<SlopeId, NodeId> open, reached;
  if (slope != kFlat) open[slope] = kOne;
  while (!open.empty()) {
    const auto [id, weight] = *open.rbegin();  // all that use it come later, so its weight is complete
    open.erase(id);
    if (slopes_[id].edges.empty() || stop(id)) {
      reached[id] = weight;
      continue;
    }
    for (const Edge& edge : slopes_[id].edges) {
      open[edge.slope] = make(Op::add, {open[edge.slope], make(Op::multiply, {weight, edge.weight})});
    }
  }
  return reached;
}

}  // namespace lsq::formula
