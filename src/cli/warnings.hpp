// The library's warnings name sets and their members. These put them in the terms of a file: its lines and ids.
#pragma once

#include <lsqkit/cpp/core.hpp>
#include <string>

#include "formats/colmap/model.hpp"
#include "formats/g2o.hpp"

namespace lsq::cli {

std::string in_terms_of(const PoseGraph& graph, const lsqkit::Warning& warning);
std::string in_terms_of(const colmap::Model& model, const lsqkit::Warning& warning);

}  // namespace lsq::cli
