#include "model/formula/lexer.hpp"

#include <algorithm>
#include <charconv>

#include "base/error.hpp"

namespace lsq::formula {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }

// Every character beyond ASCII counts as a letter.
bool is_letter(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' || (c & 0x80) != 0; }

std::string_view without_byte_order_mark(std::string_view text) {
  return text.substr(text.starts_with("\xEF\xBB\xBF") ? 3 : 0);
}

}  // namespace

Lexer::Lexer(std::string_view source) : source_(without_byte_order_mark(source)), next_(scan()) {}

Token Lexer::take() {
  const Token taken = next_;
  next_ = scan();
  return taken;
}

bool Lexer::accept(std::string_view word) {
  if (!next_.is(word)) return false;
  take();
  return true;
}

void Lexer::expect(std::string_view word) {
  if (!accept(word)) expected(fmt::format("'{}'", word));
}

Token Lexer::expect_name() {
  if (!next_.is_name()) expected("a name");
  return take();
}

void Lexer::skip_line_ends() {
  while (next_.kind == Token::Kind::end_of_line) take();
}

void Lexer::refuse(const Token& token, std::string_view message) const {
  const std::string_view before = source_.substr(0, token.offset);
  const std::string_view in_line = before.substr(before.rfind('\n') + 1);
  const auto starts_character = [](char c) { return (c & 0xC0) != 0x80; };
  fail(Fault::argument, "line {}, column {}: {}", std::ranges::count(before, '\n') + 1,
       std::ranges::count_if(in_line, starts_character) + 1, message);
}

void Lexer::expected(std::string_view what) const {
  const bool ended = next_.kind == Token::Kind::end_of_line || next_.kind == Token::Kind::end;
  refuse(next_,
         fmt::format("expected {}, found {}", what, ended ? "the end of the line" : fmt::format("'{}'", next_.text)));
}

void Lexer::skip_space() {
  while (position_ < source_.size()) {
    const char c = source_[position_];
    if (c == '#') {
      position_ = std::min(source_.find('\n', position_), source_.size());
    } else if (c == ' ' || c == '\t' || c == '\r' || (c == '\n' && open_brackets_ > 0)) {
      ++position_;
    } else {
      return;
    }
  }
}

Token Lexer::scan() {
  skip_space();
  const std::string_view rest = source_.substr(position_);
  Token token{Token::Kind::symbol, rest.substr(0, 1), position_};
  if (rest.empty()) {
    token.kind = Token::Kind::end;
  } else if (rest[0] == '\n') {
    token.kind = Token::Kind::end_of_line;
  } else if (is_letter(rest[0])) {
    token.kind = Token::Kind::name;
    token.text = {rest.begin(), std::ranges::find_if(rest, [](char c) { return !is_letter(c) && !is_digit(c); })};
  } else if (rest[0] == '`') {
    const size_t closing = rest.find_first_of("`\n", 1);
    if (closing == std::string_view::npos || rest[closing] != '`') refuse(token, "expected a closing ` on this line");
    token = {Token::Kind::quoted_name, rest.substr(1, closing - 1), position_};
    position_ += 2;
  } else if (is_digit(rest[0]) || (rest[0] == '.' && rest.size() > 1 && is_digit(rest[1]))) {
    const auto [end, error] = std::from_chars(rest.data(), rest.data() + rest.size(), token.number);
    if (error != std::errc()) refuse(token, "expected a number within the range of a double");
    token.kind = Token::Kind::number;
    token.text = {rest.data(), end};
  } else {
    for (const std::string_view pair : {"**", "<=", ">=", "==", "!=", "->"}) {
      if (rest.starts_with(pair)) token.text = pair;
    }
    if (rest[0] == '(' || rest[0] == '[') ++open_brackets_;
    if ((rest[0] == ')' || rest[0] == ']') && open_brackets_ > 0) --open_brackets_;
  }
  position_ += token.text.size();
  return token;
}

}  // namespace lsq::formula
