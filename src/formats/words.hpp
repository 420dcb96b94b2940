// Words and numbers within a line of text. Nothing here depends on the locale.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace lsq {

// Removes and returns the first word; empty at the end of the line or at a '#', which starts a comment.
std::string_view take_word(std::string_view& line);

std::string_view trimmed(std::string_view text);
std::string lower_case(std::string_view text);  // of ASCII letters

// Also takes a leading '+', the minus of Unicode and Fortran's exponent, as in 1D-3. The result may be infinite or NaN.
std::optional<double> to_number(std::string_view word);

// Also takes whole numbers that were written as reals, as in 3.0 or 1e2.
std::optional<int64_t> to_integer(std::string_view word);

}  // namespace lsq
