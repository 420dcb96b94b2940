#include "model/codegen/statements.hpp"

#include <fmt/core.h>

#include <cmath>

#include "base/text.hpp"

namespace lsq::formula {
namespace {

std::string literal(double value) {
  if (std::isnan(value)) return "0.0 / 0.0";
  if (std::isinf(value)) return value < 0 ? "-1.0 / 0.0" : "1.0 / 0.0";
  const std::string digits = fmt::format("{}", value);
  return digits.find_first_of(".e") == std::string::npos ? digits + ".0" : digits;
}

std::string expression(const Program& program, const Node& step) {
  const std::vector<NodeId>& in = step.operands;
  const auto infix = [&](const char* symbol) { return fmt::format("t{} {} t{}", in[0], symbol, in[1]); };
  const auto choice = [&](const char* symbol) {
    return fmt::format("CHOOSE({}, t{}, t{})", infix(symbol), in[2], in[3]);
  };
  switch (step.op) {
    case Op::constant:
      return fmt::format("CONSTANT({})", literal(step.constant));
    case Op::input:
      if (step.which + 1 == program.widths.size())
        return fmt::format("DATA({}, {})", program.widths.back(), step.index);
      return fmt::format("INPUT({}, {}, {})", step.which, program.widths[step.which], step.index);
    case Op::shared:
      return fmt::format("SHARED({})", step.index);
    case Op::add:
      return infix("+");
    case Op::subtract:
      return infix("-");
    case Op::multiply:
      return infix("*");
    case Op::divide:
      return infix("/");
    case Op::negate:
      return fmt::format("-t{}", in[0]);
    case Op::abs:
      return fmt::format("ABS(t{})", in[0]);
    case Op::sqrt:
      return fmt::format("SQRT(t{})", in[0]);
    case Op::if_less:
      return choice("<");
    case Op::if_at_most:
      return choice("<=");
    case Op::if_equal:
      return choice("==");
    case Op::math:
      if (in.size() == 1) return fmt::format("MATH1({}, {}, t{})", step.which, kMathNames[step.which], in[0]);
      return fmt::format("MATH2({}, {}, t{}, t{})", step.which, kMathNames[step.which], in[0], in[1]);
    default:
      return fmt::format("t{}[{}]", in[0], program.steps[in[0]].operands.size() + step.index);  // a result
  }
}

std::string call_statements(NodeId id, const Node& step, const Placeholder& callee) {
  std::vector<std::string> inputs;
  inputs.reserve(step.operands.size());
  for (const NodeId operand : step.operands) inputs.push_back(fmt::format("t{}", operand));
  return fmt::format("    V t{0}[{1}] = {{{2}}};\n    CALL({3}, {4}, {5:d}, t{0});\n", id,
                     callee.inputs + callee.outputs * (1 + callee.inputs), join(inputs, ", "), step.which, step.index,
                     step.constant > static_cast<double>(callee.outputs));
}

}  // namespace

std::string statements(const Program& program, const Signature& signature) {
  std::multimap<NodeId, size_t> lines_of;
  for (size_t line = 0; line < program.outputs.size(); ++line) lines_of.emplace(program.outputs[line], line);
  std::string text;
  for (NodeId id = 0; id < program.steps.size(); ++id) {
    const Node& step = program.steps[id];
    if (step.op == Op::call) {
      text += call_statements(id, step, signature.placeholders[step.which]);
    } else {
      text += fmt::format("    const V t{} = {};\n", id, expression(program, step));
    }
    for (auto [line, end] = lines_of.equal_range(id); line != end; ++line) {
      text += fmt::format("    OUTPUT({}, {}, t{});\n", program.outputs.size(), line->second, id);
    }
  }
  return text;
}

}  // namespace lsq::formula
