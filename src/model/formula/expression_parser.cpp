#include "model/formula/expression_parser.hpp"

#include <algorithm>
#include <numbers>

#include "model/formula/functions.hpp"

namespace lsq::formula {
namespace {

constexpr size_t kMostNesting = 200;  // bounds the recursion

enum Precedence { kNoOperator = -1, kOr, kAnd, kComparison, kSum, kProduct, kPower };

int precedence_of(const Token& token) {
  constexpr std::pair<std::string_view, Precedence> kOperators[] = {
      {"or", kOr},         {"and", kAnd},       {"<", kComparison},  {"<=", kComparison}, {">", kComparison},
      {">=", kComparison}, {"==", kComparison}, {"!=", kComparison}, {"+", kSum},         {"-", kSum},
      {"*", kProduct},     {"/", kProduct},     {"^", kPower},       {"**", kPower}};
  for (const auto& [symbol, precedence] : kOperators) {
    if (token.is(symbol)) return precedence;
  }
  return kNoOperator;
}

}  // namespace

void ExpressionParser::require_new(const Token& name) const {
  if (names_.contains(name.text) || std::ranges::count(placeholders_, name.text, &Placeholder::name) > 0) {
    lexer_.refuse(name, fmt::format("expected a new name, but '{}' is already defined", name.text));
  }
}

void ExpressionParser::define(const Token& name, Value value) {
  require_new(name);
  names_.emplace(name.text, std::move(value));
}

// Precedence climbing, over operators of at least this precedence. Powers group to the right, and comparisons do not
// group.
Value ExpressionParser::chain(int precedence) {
  ++depth_;
  if (depth_ > kMostNesting)
    lexer_.refuse(lexer_.peek(), fmt::format("expected at most {} levels of nesting", kMostNesting));
  Value left = operand();
  while (precedence_of(lexer_.peek()) >= precedence) {
    const int found = precedence_of(lexer_.peek());
    const Token symbol = lexer_.take();
    lexer_.skip_line_ends();
    const Value right = chain(found == kPower ? found : found + 1);
    left = at(symbol, [&] { return binary(symbol.text, left, right); });
    if (found == kComparison && precedence_of(lexer_.peek()) == kComparison)
      lexer_.expected("'and' between comparisons");
  }
  --depth_;
  return left;
}

// A prefix operator and its operand, or a primary with its fields and subscripts. −x is 0 − x, and "not x" is 0 == x.
Value ExpressionParser::operand() {
  const Token first = lexer_.peek();
  if (lexer_.accept("-") || lexer_.accept("+") || lexer_.accept("not")) {
    const Value inner = chain(first.is("not") ? kComparison : kPower);
    return at(first, [&] { return binary(first.is("not") ? "==" : first.text, Matrix(0), inner); });
  }
  Value value = primary();
  while (true) {
    if (lexer_.accept(".")) {
      const Token name = lexer_.expect_name();
      value = at(name, [&] { return field(value, name.text); });
    } else if (lexer_.peek().is("[")) {
      value = subscript(value);
    } else {
      return value;
    }
  }
}

// A number, a name or a call, an expression in parentheses, or a list.
Value ExpressionParser::primary() {
  const Token token = lexer_.peek();
  if (token.kind == Token::Kind::number) return Matrix(lexer_.take().number);
  if (token.is_name()) return named(lexer_.take());
  if (lexer_.accept("(")) {
    Value inner = expression();
    lexer_.expect(")");
    return inner;
  }
  if (!lexer_.accept("[")) lexer_.expected("a number, a name, '(' or '['");
  const bool as_rows = lexer_.peek().is("[");
  const std::vector<Value> values = items("]");
  return at(token, [&] { return list(values, as_rows); });
}

Value ExpressionParser::named(const Token& name) {
  const auto known = names_.find(name.text);
  // Tables of formulas often write exp[x].
  const bool bracketed = known == names_.end() && is_function(name.text) && lexer_.accept("[");
  if (!bracketed && !lexer_.accept("(")) {
    if (known != names_.end()) return known->second;
    if (name.is("pi")) return Matrix(std::numbers::pi);
    lexer_.refuse(name, fmt::format("expected a known name, found '{}'", name.text));
  }
  const Placeholder* function = find_placeholder(name.text, Placeholder::Kind::function);
  if (function == nullptr && (name.is("bilinear") || name.is("bicubic"))) return lookup(name);
  if (function == nullptr && !is_function(name.text)) {
    lexer_.refuse(name, fmt::format("expected a function before '(', found '{}'", name.text));
  }
  const std::vector<Value> arguments = items(bracketed ? "]" : ")");
  return at(name, [&] {
    return function != nullptr ? call_placeholder(*function, Lookup::function, arguments)
                               : call_function(name.text, arguments);
  });
}

// v[i], v[first:end], m[row] or m[row, column].
Value ExpressionParser::subscript(const Value& value) {
  const size_t rows = at(lexer_.take(), [&] { return value.matrix().rows(); });
  const auto index_below = [&](size_t size) {
    const Token start = lexer_.peek();
    const Value index = expression();
    return at(start, [&] { return index.index_below(size); });
  };
  const Token start = lexer_.peek();
  const size_t first = index_below(rows);
  Value part = Matrix(slice(value, first, first + 1).matrix().entries);
  if (lexer_.accept(":")) {
    const size_t end = index_below(rows + 1);
    part = at(start, [&] { return slice(value, first, end); });
  } else if (lexer_.accept(",")) {
    part = Matrix(value.matrix()(first, index_below(value.matrix().columns)));
  }
  lexer_.expect("]");
  return part;
}

// The rest of bilinear(image, x, y) or bicubic(image, x, y), which may have a layer after y.
Value ExpressionParser::lookup(const Token& name) {
  const Placeholder* image = find_placeholder(lexer_.peek().text, Placeholder::Kind::image);
  if (image == nullptr) lexer_.expected("the name of an image");
  lexer_.take();
  lexer_.expect(",");
  std::vector<Value> arguments = items(")");
  return at(name, [&] {
    if (list(arguments, false).rows() == 2) arguments.emplace_back(Matrix(0));  // the layer
    return call_placeholder(*image, name.is("bilinear") ? Lookup::bilinear : Lookup::bicubic, arguments);
  });
}

std::vector<Value> ExpressionParser::items(std::string_view closing) {
  std::vector<Value> values;
  do {
    values.push_back(expression());
  } while (lexer_.accept(","));
  if (!lexer_.accept(closing)) lexer_.expected(fmt::format("',' or '{}'", closing));
  return values;
}

const Placeholder* ExpressionParser::find_placeholder(std::string_view name, Placeholder::Kind kind) const {
  const auto found = std::ranges::find(placeholders_, name, &Placeholder::name);
  return found != placeholders_.end() && found->kind == kind ? &*found : nullptr;
}

Value ExpressionParser::call_placeholder(const Placeholder& placeholder, Lookup lookup,
                                         std::span<const Value> arguments) const {
  const Matrix inputs = list(arguments, false);
  require(inputs.rows() == placeholder.inputs, "expected {} numbers for '{}', found {}", placeholder.inputs,
          placeholder.name, inputs.rows());
  const auto index = static_cast<uint32_t>(&placeholder - placeholders_.data());
  return Matrix(call(index, static_cast<uint32_t>(lookup), inputs.entries, placeholder.outputs));
}

}  // namespace lsq::formula
