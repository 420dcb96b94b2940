#pragma once

#include <memory>
#include <string_view>

#include "model/model.hpp"

namespace lsq {

std::shared_ptr<const Model> builtin_model(std::string_view name);

}  // namespace lsq
