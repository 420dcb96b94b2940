// What the readers of meshes share: words from the text of a file, which is kept as it goes by.
#pragma once

#include "formats/mesh/mesh.hpp"
#include "formats/word_reader.hpp"

namespace lsq {

class MeshText : public WordReader {
 public:
  MeshText(LineReader& reader, Mesh& target) : WordReader(reader, &target.file), mesh(target) {}

  // Takes the next word as that entry of mesh.positions.
  void coordinate(size_t entry) {
    const std::string_view text = word("a coordinate");
    set_coordinate(entry, lines.finite_number(text), {offset_of(text), text.size()});
  }
  void set_coordinate(size_t entry, double value, Mesh::Place place) {
    mesh.positions.resize(std::max(mesh.positions.size(), entry + 1));
    mesh.places.resize(mesh.positions.size());
    mesh.positions[entry] = value;
    mesh.places[entry] = place;
  }
  void vertex() {
    for (int axis = 0; axis < 3; ++axis) coordinate(mesh.positions.size());
  }

  void expect_end() {
    if (next_line()) lines.refuse("'{}' follows all that the header promises", excerpt(word()));
  }

  Mesh& mesh;
};

Mesh read_obj(LineReader& lines);
Mesh read_off(LineReader& lines);
Mesh read_ply(LineReader& lines, const std::string& bytes);

}  // namespace lsq
