// As-rigid-as-possible deformation (Sorkine and Alexa, 2007). Each vertex has a position and a rotation. Each edge
// counts once from either end, with its cotangent weight.
#pragma once

#include "apps/solve_settings.hpp"
#include "formats/mesh/mesh.hpp"

namespace lsq {

// The arrays of the model arap_edge.
struct Deformation {
  // Each connected part starts at the rigid motion that best fits its handles, and the handles at their targets.
  Deformation(const Mesh& mesh, const Handles& handles);

  // By the library's minimizer. apps/local_global.hpp is much faster where there is no loss.
  lsqkit::Report solve(const LossChoice& loss, const SolveSettings& solver);

  std::vector<double> residuals() const;  // weighted

  // The edges are in the order of their starts.
  int32_t start_of(size_t edge) const { return indices[3 * edge]; }
  int32_t end_of(size_t edge) const { return indices[3 * edge + 1]; }

  std::vector<double> positions, rotations;
  std::vector<int32_t> indices;
  std::vector<double> rest_edges, weights;
  std::vector<bool> pinned;  // per vertex: a handle, or idle
  std::vector<bool> idle;    // in a part without handles, which stays as it is and has no edges here
};

}  // namespace lsq
