#include "apps/equation.hpp"

#include <algorithm>
#include <cctype>
#include <cstdio>

#include "base/error.hpp"
#include "base/text.hpp"
#include "formats/words.hpp"

namespace lsq {
namespace {

std::string quoted_list(Names names) {
  for (std::string& name : names) {
    require(name.find_first_of("`\n") == std::string::npos, "the name '{}' cannot be part of a formula", name);
    name = fmt::format("`{}`", name);
  }
  return join(names, ", ");
}

bool is_word_character(char c) {
  const bool beyond_ascii = (c & 0x80) != 0;
  return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_' || c == '.' || beyond_ascii;
}

// Whether a word without quotes stands for a number of the user's. `after` is the rest of the equation.
bool names_quantity(std::string_view word, std::string_view after) {
  const bool is_literal = std::isdigit(static_cast<unsigned char>(word[0])) != 0 || word[0] == '.';
  const bool is_called_or_indexed = trimmed(after).starts_with('(') || trimmed(after).starts_with('[');
  const bool is_keyword = word == "pi" || word == "and" || word == "or" || word == "not";
  return !is_literal && !is_called_or_indexed && !is_keyword;
}

}  // namespace

Names quantities_in(std::string_view equation) {
  Names names;
  const auto add = [&](std::string_view name) {
    if (std::ranges::count(names, name) == 0) names.emplace_back(name);
  };
  std::string_view rest = equation;
  while (!rest.empty()) {
    if (rest.front() == '`') {
      const size_t closing = std::min(rest.find('`', 1), rest.size());
      add(rest.substr(1, closing - 1));
      rest.remove_prefix(std::min(closing + 1, rest.size()));
    } else if (is_word_character(rest.front())) {
      const std::string_view word(rest.begin(), std::ranges::find_if_not(rest, is_word_character));
      rest.remove_prefix(word.size());
      if (names_quantity(word, rest)) add(word);
    } else {
      rest.remove_prefix(1);
    }
  }
  return names;
}

lsqkit::Model model_of(std::string equation, const Names& parameters, const Names& columns) {
  constexpr std::string_view kKeyword = "residual ";
  std::ranges::replace(equation, '\n', ' ');
  const std::string source =
      fmt::format("variable ({})\ndata {}\n{}{}", quoted_list(parameters), quoted_list(columns), kKeyword, equation);
  try {
    lsqkit::Model model = lsqkit::Model::parse(source);
    require(model.residual_size() == 1, "--model must be one equation between scalars");
    return model;
  } catch (const lsqkit::Error& error) {
    size_t column = 0;
    int length = 0;
    if (std::sscanf(error.reason(), "line 3, column %zu: %n", &column, &length) != 1) throw;
    column -= std::min(column - 1, kKeyword.size());
    fail(Fault::argument, "--model, column {0}: {1}\n  {2}\n  {3:>{0}}", column, error.reason() + length, equation,
         '^');
  }
}

}  // namespace lsq
