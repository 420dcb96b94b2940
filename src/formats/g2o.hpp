// Pose graphs in the text format of g2o (Kümmerle, Grisetti, Strasdat, Konolige and Burgard, 2011).
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "formats/line_reader.hpp"

namespace lsq {

struct PoseGraph {
  // An edge is of the kind of its second vertex. Its first is a pose.
  enum Kind : uint8_t { se2, se3, landmark };
  static constexpr std::array<Kind, 3> kKinds = {se2, se3, landmark};
  static constexpr std::array<size_t, 3> kValues = {3, 7, 2};  // of a vertex, and of a measurement
  static constexpr std::array<size_t, 3> kResiduals = {3, 6, 2};
  static Kind origin_of(Kind edge) { return edge == landmark ? se2 : edge; }

  struct Vertices {
    std::vector<int64_t> ids;
    std::vector<double> values;
    std::vector<bool> fixed;
    std::vector<size_t> lines;  // from 1; 0 in a file with edges only
  };
  struct Edges {
    std::vector<int32_t> indices;  // two per edge, each among the vertices of its kind
    std::vector<double> measurements;
    std::vector<double> information;  // full matrices
    std::vector<size_t> lines;
  };

  std::array<Vertices, 3> vertices;
  std::array<Edges, 3> edges;
  bool edges_only = false;  // the vertices then come by ascending id, at the origin
  size_t skipped = 0, first_skipped_line = 0;
  std::vector<std::string> text;  // every line as it was read
};

// Whether a file that starts with this word is meant as g2o, and not as a table of numbers.
bool starts_like_g2o(std::string_view word);

PoseGraph read_g2o(LineReader& lines, bool skip_unknown);

// Only the lines of vertices that have moved change. Vertices that had no line come first.
void write_g2o(const PoseGraph& graph, const std::string& path);

}  // namespace lsq
