// The Object File Format: counts, a line per vertex, and a line per face. Normals and colours may end each line.
#include "formats/mesh/mesh_text.hpp"

namespace lsq {

Mesh read_off(LineReader& lines) {
  Mesh mesh;
  MeshText text(lines, mesh);
  mesh.format = MeshFormat::off;
  text.next_line();
  const std::string_view given = text.word();
  const std::string keyword = lower_case(given);
  if (keyword.find('4') != std::string::npos || given.ends_with("nOFF"))
    lines.refuse("only OFF in three dimensions is supported");
  mesh.has_normals = keyword.ends_with("noff");
  std::string_view first = text.word();
  if (lower_case(first) == "binary") lines.refuse("binary OFF is not supported");
  if (first.empty() && text.next_line()) first = text.word();
  const int64_t vertices = lines.integer(first, "the number of vertices", 0, INT32_MAX);
  const int64_t faces = text.integer("the number of faces", 0, INT32_MAX);
  for (int64_t i = 0; i < vertices; ++i) {
    text.expect_line(i, vertices, "vertices");
    text.vertex();
  }
  for (int64_t i = 0; i < faces; ++i) {
    text.expect_line(i, faces, "faces");
    for (int64_t left = text.integer("the number of corners", 1, INT32_MAX); left > 0; --left) {
      mesh.corners.push_back(static_cast<int32_t>(text.integer("a vertex", 0, vertices - 1)));
    }
    mesh.face_starts.push_back(mesh.corners.size());
  }
  text.expect_end();
  return mesh;
}

}  // namespace lsq
