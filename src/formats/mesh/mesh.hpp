// Polygon meshes in OBJ, OFF and PLY. A mesh keeps its file, so that writing it changes the coordinates and nothing
// else.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace lsq {

enum class MeshFormat { obj, off, ply };

struct Mesh {
  // Where a coordinate stands in the file.
  struct Place {
    size_t offset, length;
  };
  enum class Encoding { text, little_endian, big_endian };

  std::vector<double> positions;
  std::vector<int32_t> corners;        // the vertices of one face after another
  std::vector<size_t> face_starts{0};  // per face, then the end
  bool has_normals = false;

  MeshFormat format = MeshFormat::obj;
  Encoding encoding = Encoding::text;
  std::string file;
  std::vector<Place> places;  // per coordinate

  size_t vertex_count() const { return positions.size() / 3; }
  size_t face_count() const { return face_starts.size() - 1; }
};

// The content decides the format.
Mesh read_mesh(const std::string& path);

// A name with the ending of another format gets the vertices and faces alone, in that format.
void write_mesh(const Mesh& mesh, const std::string& path);

struct Handles {
  std::vector<int32_t> vertices;
  std::vector<double> targets;
};

// Lines "vertex x y z".
Handles read_handles(const std::string& path, size_t vertex_count);

}  // namespace lsq
