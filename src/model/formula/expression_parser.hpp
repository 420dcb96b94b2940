// Reads expressions by recursive descent, straight into the graph.
#pragma once

#include <map>
#include <string>

#include "base/error.hpp"
#include "model/bindings.hpp"
#include "model/formula/lexer.hpp"
#include "model/formula/value.hpp"

namespace lsq::formula {

class ExpressionParser {
 public:
  ExpressionParser(Lexer& lexer, const std::vector<Placeholder>& placeholders)
      : lexer_(lexer), placeholders_(placeholders) {}

  Value expression() { return chain(0); }
  void require_new(const Token& name) const;
  void define(const Token& name, Value value);

  // The result of `operation`, whose refusal is reported at `token`.
  template <class Operation>
  auto at(const Token& token, const Operation& operation) const -> decltype(operation()) {
    try {
      return operation();
    } catch (const Error& error) {
      lexer_.refuse(token, error.what());
    }
  }

 private:
  Value chain(int precedence);
  Value operand();
  Value primary();
  Value named(const Token& name);
  Value subscript(const Value& value);
  Value lookup(const Token& name);
  std::vector<Value> items(std::string_view closing);
  const Placeholder* find_placeholder(std::string_view name, Placeholder::Kind kind) const;
  Value call_placeholder(const Placeholder& placeholder, Lookup lookup, std::span<const Value> arguments) const;

  Lexer& lexer_;
  const std::vector<Placeholder>& placeholders_;
  std::map<std::string, Value, std::less<>> names_;
  size_t depth_ = 0;
};

}  // namespace lsq::formula
