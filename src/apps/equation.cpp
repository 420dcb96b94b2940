#include "apps/equation.hpp"

#include <algorithm>
#include <cctype>
#include <cstdio>

#include "base/text.hpp"
#include "formats/words.hpp"

namespace lsq {
namespace {

using namespace client;

std::string quoted_list(Names names) {
  for (std::string& name : names) {
    require(name.find_first_of("`\n") == std::string::npos, "the name '{}' cannot be part of a formula", name);
    name = fmt::format("`{}`", name);
  }
  return join(names, ", ");
}

}  // namespace

Names quantities_in(std::string_view equation) {
  const auto in_word = [](char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_' || c == '.' || (c & 0x80) != 0;
  };
  Names names;
  for (size_t first = 0, end = 0; first < equation.size(); first = std::max(end, first + 1)) {
    const bool quoted = equation[first] == '`';
    for (end = first + (quoted ? 1 : 0);
         end < equation.size() && (quoted ? equation[end] != '`' : in_word(equation[end]));)
      ++end;
    const std::string word(equation.substr(first, end - first).substr(quoted ? 1 : 0));
    const std::string_view next = trimmed(equation.substr(std::min(equation.size(), end += quoted ? 1 : 0)));
    const bool other = word.empty() || std::isdigit(static_cast<unsigned char>(word[0])) != 0 || word[0] == '.' ||
                       next.starts_with('(') || next.starts_with('[') || word == "pi" || word == "and" ||
                       word == "or" || word == "not";
    if ((quoted || !other) && std::ranges::count(names, word) == 0) names.push_back(word);
  }
  return names;
}

Owned<lsq_model> model_of(std::string equation, const Names& parameters, const Names& columns) {
  constexpr std::string_view kKeyword = "residual ";
  std::ranges::replace(equation, '\n', ' ');
  const std::string source =
      fmt::format("variable ({})\ndata {}\n{}{}", quoted_list(parameters), quoted_list(columns), kKeyword, equation);
  try {
    auto model = make<lsq_model>(lsq_model_parse, source.c_str());
    int32_t residuals = 0;
    check(lsq_model_get_size(model.get(), nullptr, nullptr, &residuals));
    require(residuals == 1, "--model must be one equation between scalars");
    return model;
  } catch (const Error& error) {
    size_t column = 0;
    int length = 0;
    if (std::sscanf(error.what(), "line 3, column %zu: %n", &column, &length) != 1) throw;
    column -= std::min(column - 1, kKeyword.size());
    fail(Fault::argument, "--model, column {0}: {1}\n  {2}\n  {3:>{0}}", column, error.what() + length, equation, '^');
  }
}

}  // namespace lsq
