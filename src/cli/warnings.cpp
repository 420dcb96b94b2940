#include "cli/warnings.hpp"

#include <algorithm>

#include "apps/colmap_adjustment.hpp"
#include "base/text.hpp"

namespace lsq::cli {
namespace {

bool names_variables(const lsqkit::Warning& warning) {
  return warning.kind == "undetermined_variables" || warning.kind == "not_stationary";
}

template <class IdOf>
std::string with_ids(const lsqkit::Warning& warning, std::string_view noun, const IdOf& id_of) {
  const bool has_causes = !warning.components.empty();
  const std::string list = name_first(warning.members.size(), [&](size_t i) {
    const auto id = id_of(static_cast<size_t>(warning.members[i]));
    if (!has_causes) return fmt::format("{}", id);
    if (warning.components[i] >= 0) return fmt::format("{} (component {} has no effect)", id, warning.components[i]);
    return fmt::format("{} ({} residuals)", id, warning.residual_counts[i]);
  });
  if (warning.kind == "not_stationary") return fmt::format("the cost is not stationary in these {}: {}", noun, list);
  return fmt::format("these {} are undetermined: {}", noun, list);
}

}  // namespace

std::string in_terms_of(const PoseGraph& graph, const lsqkit::Warning& warning) {
  const auto set = static_cast<size_t>(warning.set);
  if (warning.kind == "clamped_information") {
    return fmt::format("negative eigenvalues were clamped to zero in the information of {} edge(s), first in line {}",
                       warning.count, graph.edges[set].lines[warning.members.front()]);
  }
  if (!names_variables(warning)) return warning.text;
  return with_ids(warning, "vertices", [&](size_t i) { return graph.vertices[set].ids[i]; });
}

std::string in_terms_of(const colmap::Model& model, const lsqkit::Warning& warning) {
  if (!names_variables(warning)) return warning.text;
  if (warning.set == ColmapAdjustment::kPoses)
    return with_ids(warning, "images", [&](size_t i) { return model.images[i].id; });
  if (warning.set == ColmapAdjustment::kPoints)
    return with_ids(warning, "points", [&](size_t i) { return model.points[i].id; });
  if (warning.kind == "not_stationary") return "the cost is not stationary in the intrinsics of a camera";
  return "a camera has too few observations to determine its intrinsics";
}

}  // namespace lsq::cli
