// What the readers of meshes share: words from the text of a file, which is kept as it goes by.
#pragma once

#include "formats/line_reader.hpp"
#include "formats/mesh/mesh.hpp"
#include "formats/words.hpp"

namespace lsq {

class MeshText {
 public:
  explicit MeshText(LineReader& reader) : lines(reader) {}

  // Moves to the next line that has a word.
  bool next_line() {
    while (const std::optional<std::string_view> line = lines.next()) {
      line_offset_ = mesh.file.size();
      mesh.file.append(*line).append("\n");
      std::string_view probe = rest_ = line_ = *line;
      if (!take_word(probe).empty()) return true;
    }
    rest_ = {};
    return false;
  }

  // Empty at the end of the line.
  std::string_view word() { return take_word(rest_); }

  std::string_view word(std::string_view what) {
    const std::string_view found = word();
    if (found.empty()) lines.refuse("the line is short: expected {}", what);
    return found;
  }

  int64_t integer(std::string_view what, int64_t least, int64_t most) {
    return lines.integer(word(what), what, least, most);
  }

  // Takes the next word as that entry of mesh.positions.
  void coordinate(size_t entry) {
    const std::string_view text = word("a coordinate");
    set_coordinate(entry, lines.finite_number(text),
                   {line_offset_ + static_cast<size_t>(text.data() - line_.data()), text.size()});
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

  void expect_line(int64_t read, int64_t promised, std::string_view what) {
    if (!next_line()) lines.refuse("the file is truncated: it ends after {} of {} {}", read, promised, what);
  }
  void expect_end() {
    if (next_line()) lines.refuse("'{}' follows all that the header promises", excerpt(word()));
  }

  LineReader& lines;
  Mesh mesh;

 private:
  std::string_view line_, rest_;
  size_t line_offset_ = 0;
};

Mesh read_obj(LineReader& lines);
Mesh read_off(LineReader& lines);
Mesh read_ply(LineReader& lines, const std::string& bytes);

}  // namespace lsq
