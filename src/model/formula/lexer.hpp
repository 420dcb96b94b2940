// The tokens of a formula. A line ends a statement, unless a bracket is open.
#pragma once

#include <string>
#include <string_view>

namespace lsq::formula {

struct Token {
  enum class Kind { name, quoted_name, number, symbol, end_of_line, end };

  Kind kind;
  std::string_view text;
  size_t offset;  // in the source
  double number = 0;

  bool is_name() const { return kind == Kind::name || kind == Kind::quoted_name; }
  bool is(std::string_view word) const { return kind != Kind::quoted_name && text == word; }
};

class Lexer {
 public:
  explicit Lexer(std::string_view source);

  const Token& peek() const { return next_; }
  Token take();
  bool accept(std::string_view word);
  void expect(std::string_view word);
  Token expect_name();
  void skip_line_ends();

  // Both name the line and column of the token.
  [[noreturn]] void refuse(const Token& token, std::string_view message) const;
  [[noreturn]] void expected(std::string_view what) const;

 private:
  Token scan();
  void skip_space();

  std::string_view source_;
  size_t position_ = 0;
  size_t open_brackets_ = 0;
  Token next_;
};

}  // namespace lsq::formula
