// Text beyond ASCII.
#pragma once

#include <string>
#include <string_view>

namespace lsq {

void append_utf8(std::string& text, char32_t code);

// Bytes that are not valid UTF-8 are taken as Windows-1252, which includes Latin-1.
std::string as_utf8(std::string_view bytes);

// Equal for names that differ only in letter case, in the kind of space, or in how an accent is stored.
std::u32string folded(std::string_view name);

// Part of a file, fit to be shown in a message: short, valid UTF-8, and free of control characters.
std::string excerpt(std::string_view bytes);

}  // namespace lsq
