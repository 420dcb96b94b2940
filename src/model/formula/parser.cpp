#include "model/formula/parser.hpp"

#include "model/formula/expression_parser.hpp"

namespace lsq::formula {
namespace {

// Reads the statements of a formula (docs/formulas.md), and leaves their expressions to ExpressionParser.
class Parser {
 public:
  explicit Parser(std::string_view source) : lexer_(source), expressions_(lexer_, signature().placeholders) {}

  Formula parse() {
    lexer_.skip_line_ends();
    while (lexer_.peek().kind != Token::Kind::end) {
      statement();
      if (lexer_.peek().kind < Token::Kind::end_of_line) lexer_.expected("an operator or the end of the line");
      lexer_.skip_line_ends();
    }
    if (signature().arguments.empty()) lexer_.refuse(lexer_.peek(), "expected a line that starts with 'variable'");
    if (formula_.residuals.empty()) lexer_.refuse(lexer_.peek(), "expected a line that starts with 'residual'");
    signature().residual_size = formula_.residuals.size();
    return std::move(formula_);
  }

 private:
  // One quantity: a name, or one name for each part of its type.
  using Names = std::vector<Token>;

  Signature& signature() { return formula_.signature; }

  void statement() {
    constexpr std::string_view kStatements =
        "variable, data, shared, function, image, residual, degenerate or 'name ='";
    if (!lexer_.peek().is_name()) lexer_.expected(kStatements);
    const Token word = lexer_.take();
    if (lexer_.accept("=")) {
      lexer_.skip_line_ends();
      expressions_.define(word, expressions_.expression());
    } else if (word.is("variable") || word.is("data") || word.is("shared")) {
      quantities(word);
    } else if (word.is("function") || word.is("image")) {
      callable(word.is("image"));
    } else if (word.is("residual")) {
      residuals();
    } else if (word.is("degenerate")) {
      const Value condition = expressions_.expression();
      formula_.degenerate = expressions_.at(word, [&] { return select(condition.scalar(), 1, formula_.degenerate); });
      signature().marks_degenerate = true;
    } else {
      lexer_.refuse(word, fmt::format("expected {}, found '{}'", kStatements, word.text));
    }
  }

  // The rest of "variable a, (b, c): TYPE", and likewise for data. A shared constant may end with "= DEFAULT".
  void quantities(const Token& word) {
    std::vector<Names> declared;
    do {
      Names& names = declared.emplace_back();
      const bool several = !word.is("shared") && lexer_.accept("(");
      do {
        names.push_back(lexer_.expect_name());
      } while (several && lexer_.accept(","));
      if (several) lexer_.expect(")");
    } while (lexer_.accept(","));
    const std::vector<Part> parts = lexer_.accept(":") ? type() : std::vector<Part>();
    const std::vector<double> preset = word.is("shared") && lexer_.accept("=") ? constants() : std::vector<double>();
    for (const Names& names : declared) {
      // Without a type, each name is a scalar.
      const std::vector<Part> own = parts.empty() ? std::vector(names.size(), Part{Space::vector, 1}) : parts;
      if (names.size() != own.size()) {
        lexer_.refuse(names[0],
                      fmt::format("expected one name for each of the type's {} part(s), as in (a, b)", own.size()));
      }
      for (const Token& name : names) expressions_.require_new(name);
      const Manifold manifold = expressions_.at(names[0], [&] { return Manifold(own); });
      if (word.is("variable")) variable(names, own, manifold);
      if (word.is("data")) data(names, own);
      if (word.is("shared")) shared(names, own, manifold, preset);
    }
  }

  // The tokens through the next ')', joined.
  std::string parenthesized_text() {
    std::string text;
    while (lexer_.peek().kind != Token::Kind::end) {
      const Token token = lexer_.take();
      text += token.text;
      if (token.is(")")) break;
    }
    return text;
  }

  // Parts with '*' between them.
  std::vector<Part> type() {
    std::vector<Part> parts;
    do {
      if (!lexer_.peek().is_name()) lexer_.expected("a type");
      const Token name = lexer_.take();
      std::string text(name.text);
      if (lexer_.peek().is("(")) text += parenthesized_text();
      parts.push_back(expressions_.at(name, [&] { return Part::parse(text); }));
    } while (lexer_.accept("*"));
    return parts;
  }

  std::vector<double> constants() {
    const Token start = lexer_.peek();
    const Value value = expressions_.expression();
    const auto* transform = std::get_if<Transform>(&value);
    std::vector<double> numbers;
    for (const Term& term : transform != nullptr ? transform->coefficients() : value.matrix().entries) {
      const std::optional<double> number = term.constant();
      if (!number) lexer_.refuse(start, "expected a default that is constant");
      numbers.push_back(*number);
    }
    return numbers;
  }

  // Defines each name as its part of the numbers that `source` stands for. `column` is that of the first seed, if any.
  void define(const Names& names, std::span<const Part> parts, Node source, std::optional<uint32_t> column = {}) {
    Graph& graph = Graph::current();
    for (size_t i = 0; i < parts.size(); ++i) {
      std::vector<Term> values(parts[i].size), step(parts[i].tangent_size());
      for (Term& value : values) {
        value.value = graph.make(source);
        ++source.index;
      }
      if (column) {
        for (Term& change : step) {
          change.slope = graph.seed(source.which, *column);
          ++*column;
        }
      }
      expressions_.define(names[i], Value::at(parts[i], values, step));
    }
  }

  void variable(const Names& names, std::span<const Part> parts, const Manifold& manifold) {
    const size_t argument = signature().arguments.size();
    if (argument == kMaxArguments) lexer_.refuse(names[0], fmt::format("expected at most {} variables", kMaxArguments));
    define(names, parts, {Op::input, {}, static_cast<uint32_t>(argument)},
           static_cast<uint32_t>(signature().column_of(argument)));
    signature().arguments.push_back({manifold});
  }

  void data(const Names& names, std::span<const Part> parts) {
    define(names, parts, {Op::input, {}, kFactor, static_cast<uint32_t>(signature().data.size())});
    data_parts_.insert(data_parts_.end(), parts.begin(), parts.end());
    signature().data = expressions_.at(names[0], [&] { return Manifold(data_parts_); });
  }

  void shared(const Names& names, std::span<const Part> parts, const Manifold& manifold,
              const std::vector<double>& preset) {
    define(names, parts, {Op::shared, {}, 0, static_cast<uint32_t>(shared_size_)});
    const Placeholder placeholder{std::string(names[0].text), Placeholder::Kind::shared, manifold, shared_size_,
                                  preset};
    // Making the bindings checks the default.
    expressions_.at(names[0], [&] {
      return Bindings(std::array{Placeholder{placeholder.name, placeholder.kind, manifold, 0, preset}});
    });
    signature().placeholders.push_back(placeholder);
    shared_size_ += manifold.size();
  }

  // "function name: inputs -> outputs" or "image name".
  void callable(bool image) {
    constexpr size_t kMostSize = 64;
    const Token name = lexer_.expect_name();
    expressions_.require_new(name);
    const auto size_after = [&](std::string_view symbol) {
      lexer_.expect(symbol);
      const double size = lexer_.peek().number;
      if (size < 1 || size > kMostSize || size != std::floor(size))
        lexer_.expected(fmt::format("a size from 1 to {}", kMostSize));
      return static_cast<size_t>(lexer_.take().number);
    };
    signature().placeholders.push_back({.name = std::string(name.text),
                                        .kind = image ? Placeholder::Kind::image : Placeholder::Kind::function,
                                        .inputs = image ? 3 : size_after(":"),
                                        .outputs = image ? 1 : size_after("->")});
  }

  // Each is an expression, or an equation whose right side is subtracted.
  void residuals() {
    do {
      lexer_.skip_line_ends();
      const Token start = lexer_.peek();
      Value value = expressions_.expression();
      const Token equals = lexer_.peek();
      if (lexer_.accept("=")) {
        const Value right = expressions_.expression();
        value = expressions_.at(equals, [&] { return binary("-", value, right); });
      }
      for (const Term& term : expressions_.at(start, [&] { return value.matrix().entries; }))
        formula_.residuals.push_back(term);
      if (formula_.residuals.size() > kMaxDimension)
        lexer_.refuse(start, fmt::format("expected at most {} residuals", kMaxDimension));
    } while (lexer_.accept(","));
  }

  Formula formula_;
  Lexer lexer_;
  ExpressionParser expressions_;
  std::vector<Part> data_parts_;
  size_t shared_size_ = 0;
};

}  // namespace

Formula parse(std::string_view source) { return Parser(source).parse(); }

}  // namespace lsq::formula
