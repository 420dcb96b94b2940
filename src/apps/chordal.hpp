// A start for a pose graph from its edges alone (Martinec and Pajdla, 2007; Carlone, Tron, Daniilidis and Dellaert,
// 2015). Rotations are solved for as plain matrices, which is linear, and then rounded. Given those, positions are
// linear too.
#pragma once

#include <lsqkit/cpp/core.hpp>

#include "formats/g2o.hpp"

namespace lsq {

// Fixed vertices keep their values. Of `options`, only the threads and the instruction set apply.
void initialize_chordal(PoseGraph& graph, const lsqkit::Options& options);

}  // namespace lsq
