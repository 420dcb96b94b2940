#pragma once

#include <memory>
#include <string_view>

#include "model/model.hpp"

namespace lsq {

std::shared_ptr<const Model> make_formula_model(std::string_view source);

}  // namespace lsq
