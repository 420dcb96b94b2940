#include "model/formula/compiler.hpp"

#include <algorithm>

#include "model/formula/parser.hpp"
#include "model/retraction.hpp"

namespace lsq::formula {
namespace {

// In multiplications.
size_t cost_of(const Node& node) {
  constexpr size_t kCostOfMath = 24;
  constexpr size_t kCostOfDivision = 8;
  if (node.operands.empty() || node.op == Op::negate) return 0;
  if (node.op == Op::math) return kCostOfMath;
  if (node.op == Op::divide || node.op == Op::sqrt) return kCostOfDivision;
  return 1;
}

constexpr size_t kCostOfGather = 4;  // per line
constexpr size_t kLeastSaving = 24;  // for the pass over the variables

// Differentiates a formula, and splits it at a *frontier*. What depends on one variable alone, such as a camera's
// rotation matrix, lies before the frontier and is hoisted. What lies after it runs for every factor.
class Compiler {
 public:
  explicit Compiler(std::string_view source) : formula_(parse(source)), hoisted_(formula_.signature.arguments.size()) {
    for (const Term& residual : formula_.residuals) residuals_.push_back(residual.value);
    if (formula_.signature.marks_degenerate) residuals_.push_back(formula_.degenerate.value);
  }

  // Tries all arguments at once, and keeps those whose terms cost more to compute than to fetch.
  void choose_hoisted() {
    if (hoisted_.size() == 1 && formula_.signature.data.size() == 0) return;  // there would be nothing left
    hoisted_.assign(hoisted_.size(), true);
    const std::vector<NodeId> rows = jacobian_rows();
    for (Owner argument = 0; argument < hoisted_.size(); ++argument) {
      const std::vector<NodeId> terms = frontier(rows, argument, {});
      size_t saved = 0;
      for (const Node& step : schedule(graph_, terms, {}, {0}).steps) saved += cost_of(step);
      const size_t plain = formula_.signature.arguments[argument].type.size();
      hoisted_[argument] = saved + kCostOfGather * plain >= kCostOfGather * terms.size() + kLeastSaving && saved > 0;
    }
  }

  Compiled finish() {
    Compiled compiled{formula_.signature, std::vector<Program>(kFirstHoist + hoisted_.size())};
    const std::vector<NodeId> rows = jacobian_rows();
    std::map<NodeId, uint32_t> given[2];  // per EvaluationMode
    for (Owner k = 0; k < hoisted_.size(); ++k) {
      if (!hoisted_[k]) continue;
      Argument& argument = compiled.signature.arguments[k];
      std::vector<NodeId> terms = frontier(residuals_, k, {});
      argument.hoisted_for_residuals = terms.size();
      terms = frontier(rows, k, std::move(terms));
      argument.hoisted = terms.size();
      for (uint32_t line = 0; line < terms.size(); ++line) {
        if (line < argument.hoisted_for_residuals) given[0][terms[line]] = line;
        given[1][terms[line]] = line;
      }
      Program& hoist = compiled.programs[kFirstHoist + k];
      hoist = schedule(graph_, terms, {}, {argument.type.size(), 0});
      for (Node& step : hoist.steps) {
        if (step.op == Op::input) step.which = 0;  // the argument is this program's only source
      }
    }
    for (const EvaluationMode mode : {EvaluationMode::residuals, EvaluationMode::jacobians}) {
      std::vector<size_t> widths;
      for (const Argument& argument : compiled.signature.arguments) widths.push_back(argument.inputs(mode));
      widths.push_back(compiled.signature.data.size());
      const auto index = static_cast<size_t>(mode);
      compiled.programs[index] =
          schedule(graph_, mode == EvaluationMode::residuals ? residuals_ : rows, given[index], std::move(widths));
    }
    return compiled;
  }

 private:
  // Each row is differentiated in reverse as far as the slopes of a hoisted argument. Those are expanded on their own,
  // so that their weights depend on that argument alone and are hoisted too.
  std::vector<NodeId> jacobian_rows() {
    const size_t length = formula_.signature.row_length(EvaluationMode::jacobians);
    const auto is_hoisted = [&](SlopeId slope) {
      return graph_.slope_owner(slope) < hoisted_.size() && hoisted_[graph_.slope_owner(slope)];
    };
    std::vector<NodeId> rows;
    for (const Term& residual : formula_.residuals) {
      rows.resize(rows.size() + length, kZero);
      NodeId* row = &rows[rows.size() - length];
      for (const auto& [slope, outer] : graph_.expand(residual.slope, is_hoisted)) {
        for (const auto& [seed, inner] : graph_.expand(slope, [](SlopeId) { return false; })) {
          NodeId& entry = row[graph_.column_of(seed)];
          entry = graph_.make(Op::add, {entry, graph_.make(Op::multiply, {outer, inner})});
        }
      }
      rows.back() = residual.value;
    }
    return rows;
  }

  // Adds to `terms` the nodes of `argument` that `outputs` need and that the rest of the graph reads.
  std::vector<NodeId> frontier(std::span<const NodeId> outputs, Owner argument, std::vector<NodeId> terms) const {
    std::vector<bool> needed(graph_.size());
    std::vector<bool> known(graph_.size());
    for (const NodeId output : outputs) needed[output] = true;
    for (auto id = static_cast<NodeId>(graph_.size()); id-- > 0;) {
      if (!needed[id] || (graph_.owner(id) == argument && graph_[id].op != Op::negate)) continue;
      for (const NodeId operand : graph_[id].operands) needed[operand] = true;
    }
    for (const NodeId term : terms) known[term] = true;
    for (NodeId id = 0; id < graph_.size(); ++id) {
      if (!needed[id] || known[id] || graph_.owner(id) != argument) continue;
      const Node& node = graph_[id];
      const auto at_hand = [&](NodeId operand) { return known[operand] || graph_.is_constant(operand); };
      const bool cheap =
          node.op != Op::input && cost_of(node) < kCostOfGather && std::ranges::all_of(node.operands, at_hand);
      if (!cheap) terms.push_back(id);
      known[id] = true;
    }
    return terms;
  }

  Graph graph_;
  Formula formula_;
  std::vector<bool> hoisted_;  // per argument
  std::vector<NodeId> residuals_;
};

}  // namespace

Compiled compile(std::string_view source, Hoisting hoisting) {
  Compiler compiler(source);
  if (hoisting == Hoisting::where_it_pays) compiler.choose_hoisted();
  return compiler.finish();
}

Program compile_retraction(const Manifold& type) {
  Graph graph;
  std::vector<NodeId> outputs;
  uint32_t lines[2] = {};
  const auto inputs = [&](uint32_t source, size_t count) {
    std::vector<Term> terms(count);
    for (Term& term : terms) {
      term.value = graph.make({Op::input, {}, source, lines[source]});
      ++lines[source];
    }
    return terms;
  };
  for (const Part& part : type.parts()) {
    const std::vector<Term> x = inputs(0, part.size);
    const std::vector<Term> step = inputs(1, part.tangent_size());
    std::vector<Term> retracted = x;
    if (!step.empty()) lie::retract<Term>(part, x.data(), step.data(), retracted.data());
    Term length = 0;
    for (const Term& component : step) length = length + abs(component);
    for (size_t i = 0; i < part.size; ++i)
      outputs.push_back((part.space == Space::vector ? retracted[i] : select(length, retracted[i], x[i])).value);
  }
  return schedule(graph, outputs, {}, {type.size(), type.tangent_size(), 0});
}

}  // namespace lsq::formula
