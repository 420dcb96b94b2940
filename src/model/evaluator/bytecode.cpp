#include "model/evaluator/bytecode.hpp"

#include <algorithm>
#include <cassert>

#include "base/lanes.hpp"

namespace lsq::formula {
namespace {

// Op and Code list the same operations in two runs.
Code code_of(Op op) {
  const auto after = [&](Op first_op, Code first_code) {
    return static_cast<Code>(static_cast<int>(first_code) + static_cast<int>(op) - static_cast<int>(first_op));
  };
  return op < Op::if_less ? after(Op::shared, Code::shared) : after(Op::if_less, Code::if_less);
}

class Assembler {
 public:
  Assembler(const Program& program, const Signature& signature)
      : program_(program),
        signature_(signature),
        uses_(program.steps.size()),
        fused_(program.steps.size()),
        output_lines_(program.steps.size(), kNone),
        locations_(program.steps.size()) {
    for (const Node& step : program.steps) {
      for (const NodeId operand : step.operands) ++uses_[operand];
    }
    for (uint32_t line = 0; line < program.outputs.size(); ++line) {
      ++uses_[program.outputs[line]];
      output_lines_[program.outputs[line]] = line;
    }
    for (const Node& step : program.steps) choose_fused(step);
  }

  Bytecode assemble() {
    for (NodeId id = 0; id < program_.steps.size(); ++id) {
      if (!fused_[id]) locations_[id] = emit(id);
    }
    for (uint32_t line = 0; line < program_.outputs.size(); ++line) {
      const Location from = locations_[program_.outputs[line]];
      if (from.array != kOutputs || from.line != line)
        code_.instructions.push_back({Code::copy, {kOutputs, line}, {from}});
    }
    code_.widths = {registers_.size(), 0, program_.outputs.size(), program_.widths.back()};
    code_.widths.insert(code_.widths.end(), program_.widths.begin(), program_.widths.end() - 1);
    return std::move(code_);
  }

 private:
  // A product that only one sum reads becomes part of it.
  void choose_fused(const Node& step) {
    if (step.op != Op::add && step.op != Op::subtract) return;
    for (const NodeId operand : {step.operands[1], step.operands[0]}) {
      fused_[operand] = program_.steps[operand].op == Op::multiply && uses_[operand] == 1;
      if (fused_[operand]) return;
    }
  }

  // Emits what computes a step, if anything must, and returns where its value lies.
  Location emit(NodeId id) {
    const Node& step = program_.steps[id];
    if (step.op == Op::input) {
      return {step.which + 1 == program_.widths.size() ? kData : kFirstArgument + step.which, step.index};
    }
    if (step.op == Op::constant) {
      code_.constants.push_back(step.constant);
      return {kConstants, static_cast<uint32_t>(code_.constants.size() - 1)};
    }
    if (step.op == Op::result) return {kRegisters, locations_[step.operands[0]].line + step.index};
    return step.op == Op::call ? add_call(step) : add_instruction(id);
  }

  Location add_instruction(NodeId id) {
    const Node& step = program_.steps[id];
    Instruction instruction{.code = code_of(step.op), .which = step.which, .index = step.index};
    std::vector<NodeId> operands = step.operands;
    if (operands.size() == 2 && (fused_[operands[0]] || fused_[operands[1]])) {
      const bool first = fused_[operands[0]];
      if (step.op == Op::add) {
        instruction.code = Code::multiply_add;
      } else {
        instruction.code = first ? Code::multiply_subtract : Code::subtract_product;
      }
      operands = program_.steps[step.operands[first ? 0 : 1]].operands;
      operands.push_back(step.operands[first ? 1 : 0]);
    }
    assert(operands.size() <= instruction.in.size());
    for (size_t i = 0; i < operands.size(); ++i) instruction.in[i] = read(operands[i]);
    if (operands.size() == 1) instruction.in[1] = instruction.in[0];
    instruction.out = output_lines_[id] != kNone ? Location{kOutputs, output_lines_[id]} : new_register();
    code_.instructions.push_back(instruction);
    return instruction.out;
  }

  // Returns the location of the first result.
  Location add_call(const Node& step) {
    const Placeholder& callee = signature_.placeholders[step.which];
    const auto first = static_cast<uint32_t>(registers_.size());
    registers_.resize(first + callee.inputs + callee.outputs * (1 + callee.inputs), false);
    uint32_t line = first;
    for (const NodeId operand : step.operands) {
      code_.instructions.push_back({Code::copy, {kRegisters, line}, {read(operand)}});
      ++line;
    }
    code_.instructions.push_back({Code::call,
                                  {kRegisters, first},
                                  {},
                                  step.which,
                                  step.index,
                                  step.constant > static_cast<double>(callee.outputs)});
    return {kRegisters, line};
  }

  // The last use of a value frees its register.
  Location read(NodeId id) {
    const Location location = locations_[id];
    assert(uses_[id] > 0);
    --uses_[id];
    if (uses_[id] == 0 && location.array == kRegisters && registers_[location.line]) free_.push_back(location.line);
    return location;
  }

  Location new_register() {
    if (free_.empty()) {
      free_.push_back(static_cast<uint32_t>(registers_.size()));
      registers_.push_back(true);
    }
    const Location location{kRegisters, free_.back()};
    free_.pop_back();
    return location;
  }

  const Program& program_;
  const Signature& signature_;
  std::vector<uint32_t> uses_;  // per step, those still to come
  std::vector<bool> fused_;
  std::vector<uint32_t> output_lines_;
  std::vector<Location> locations_;
  std::vector<bool> registers_;  // whether each can be used again
  std::vector<uint32_t> free_;
  Bytecode code_;
};

}  // namespace

Bytecode assemble(const Program& program, const Signature& signature) {
  return Assembler(program, signature).assemble();
}

}  // namespace lsq::formula
