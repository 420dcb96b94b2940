#pragma once

#include <string>
#include <string_view>

namespace lsq::formula {

// A formula as one function of plain C99, which has the form of a model's callback.
std::string c_source(std::string_view source);

}  // namespace lsq::formula
