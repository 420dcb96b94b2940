// A start for a pose graph from its edges alone (Martinec and Pajdla, 2007; Carlone, Tron, Daniilidis and Dellaert,
// 2015). An edge from a to b that measures (Z, t) wants
//
//     R[b] = R[a] Z      and      p[b] = p[a] + R[a] t.
//
// The first is linear in the rotations as plain matrices, which are solved for and then rounded. Given those, the
// second is linear too. A sighting of a landmark is an edge without Z, and a prior an edge from the world's frame.
#pragma once

#include <memory>
#include <span>

#include "analysis/symbolic_analysis.hpp"
#include "base/threads.hpp"

namespace lsq {

enum class ChordalEdges { all, trusted };  // the latter leaves out the sets whose factors may be false

// Holds for one structure of a problem, and allocates only the first time that it is used.
class ChordalStart {
 public:
  virtual ~ChordalStart() = default;

  // Writes the step from the problem's values to the start, laid out by Problem::tangent_offsets(). It leaves out
  // constant components, variables under a marginalization prior, and one pose in each part of the graph that nothing
  // else holds. Returns false, and writes nothing, if the linear systems cannot be solved.
  virtual bool find_step(ChordalEdges edges, Threads& threads, std::span<double> step) = 0;
};

// For the poses in the plane or in space. Null if the problem has no edges from such poses, or no node is free.
template <int D>
std::unique_ptr<ChordalStart> make_chordal_start(const SymbolicAnalysis& analysis, Isa isa);

}  // namespace lsq
