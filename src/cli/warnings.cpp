#include "cli/warnings.hpp"

#include "base/text.hpp"

namespace lsq::cli {
namespace {

size_t number_after(const std::string& warning, std::string_view words) {
  return std::stoul(warning.substr(warning.rfind(words) + words.size()));
}

// For a warning about undetermined variables.
template <class IdOf>
std::string with_ids(const std::string& warning, std::string_view kind, const IdOf& id_of) {
  std::vector<std::string> named;
  for (const std::string_view part : split(std::string_view(warning).substr(warning.rfind(':') + 1), ',')) {
    const size_t why = part.find(" (");
    named.push_back(why == std::string_view::npos
                        ? "..."
                        : fmt::format("{}{}", id_of(std::stoul(std::string(part))), part.substr(why)));
  }
  return fmt::format("these {} are undetermined: {}", kind, join(named, ", "));
}

}  // namespace

std::string in_terms_of(const PoseGraph& graph, const std::string& warning) {
  if (warning.find("negative eigenvalues") != std::string::npos) {
    return fmt::format(
        "negative eigenvalues were clamped to zero in the information of {} edge(s), first in line {}",
        number_after(warning, "information of "),
        graph.edges[number_after(warning, "factor set ")].lines[number_after(warning, "first in factor ")]);
  }
  if (!warning.starts_with("variable set ")) return warning;
  return with_ids(warning, "vertices",
                  [&](size_t i) { return graph.vertices[number_after(warning, "variable set ")].ids[i]; });
}

std::string in_terms_of(const colmap::Model& model, const std::string& warning) {
  if (!warning.starts_with("variable set ")) return warning;
  const size_t set = number_after(warning, "variable set ");
  if (set == 0) return with_ids(warning, "images", [&](size_t i) { return model.images[i].id; });
  if (set == 1) return with_ids(warning, "points", [&](size_t i) { return model.points[i].id; });
  return "a camera has too few observations to determine its intrinsics";
}

}  // namespace lsq::cli
