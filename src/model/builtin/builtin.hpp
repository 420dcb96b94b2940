#pragma once

#include <memory>
#include <string_view>

#include "model/model.hpp"

namespace lsq {

// One of the .lsq files in this folder, or "prior(TYPE)".
std::shared_ptr<const Model> builtin_model(std::string_view name);

// Whether `model` has the formula of builtin_model(name). Only the test for a prior allocates.
bool is_builtin(const Model& model, std::string_view name);

// A loss is a model too: one residual ρ(s) of one scalar s, at scale 1. Null for "none".
std::shared_ptr<const Model> builtin_loss(std::string_view name);

// Whether it is a built-in loss that is convex in the residual, and so does not redescend.
bool is_convex_loss(const Model& loss);

}  // namespace lsq
