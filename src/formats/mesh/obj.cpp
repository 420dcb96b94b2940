// Wavefront OBJ. Vertices count from 1, or backwards from the last one so far.
#include "formats/mesh/mesh_text.hpp"

namespace lsq {

Mesh read_obj(LineReader& lines) {
  Mesh mesh;
  MeshText text(lines, mesh);
  int64_t highest = 0;  // a face may name a vertex that follows it
  size_t highest_line = 0;
  while (text.next_line()) {
    const std::string tag = lower_case(text.word());
    mesh.has_normals |= tag == "vn";
    if (tag == "v") text.vertex();
    if (tag != "f") continue;
    const auto so_far = static_cast<int64_t>(mesh.vertex_count());
    for (std::string_view corner = text.word(); !corner.empty(); corner = text.word()) {
      const int64_t index = lines.integer(corner.substr(0, corner.find('/')), "a vertex", -so_far, INT32_MAX);
      if (index == 0) lines.refuse("there is no vertex 0: OBJ counts from 1");
      if (index > highest) highest_line = lines.line_number();
      highest = std::max(highest, index);
      mesh.corners.push_back(static_cast<int32_t>(index > 0 ? index - 1 : so_far + index));
    }
    if (mesh.corners.size() < mesh.face_starts.back() + 3) lines.refuse("a face needs three vertices");
    mesh.face_starts.push_back(mesh.corners.size());
  }
  require(mesh.vertex_count() > 0, "{} is not a mesh in OBJ, OFF or PLY: it has no vertices", lines.name());
  require(highest <= static_cast<int64_t>(mesh.vertex_count()), "{}, line {}: there is no vertex {}; the file has {}",
          lines.name(), highest_line, highest, mesh.vertex_count());
  return mesh;
}

}  // namespace lsq
