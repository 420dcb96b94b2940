#include "formats/mesh/mesh.hpp"

#include <algorithm>
#include <bit>
#include <numeric>
#include <utility>

#include "formats/mesh/mesh_text.hpp"
#include "formats/output_file.hpp"

namespace lsq {
namespace {

MeshFormat format_for(const std::string& path, MeshFormat otherwise) {
  std::string name = lower_case(path);
  if (name.ends_with(".gz") || name.ends_with(".bz2")) name.erase(name.rfind('.'));
  if (name.ends_with(".obj")) return MeshFormat::obj;
  if (name.ends_with(".off")) return MeshFormat::off;
  return name.ends_with(".ply") ? MeshFormat::ply : otherwise;
}

std::string encoded(double value, Mesh::Encoding encoding, std::string_view old) {
  if (encoding == Mesh::Encoding::text) return to_number(old) == value ? std::string(old) : fmt::format("{}", value);
  uint64_t bits =
      old.size() == sizeof(float) ? std::bit_cast<uint32_t>(static_cast<float>(value)) : std::bit_cast<uint64_t>(value);
  std::string bytes;
  for (; bytes.size() < old.size(); bits >>= 8) bytes += static_cast<char>(bits & 0xFF);
  if (encoding == Mesh::Encoding::big_endian) std::ranges::reverse(bytes);
  return bytes;
}

void write_in_place(const Mesh& mesh, OutputFile& file) {
  std::vector<size_t> order(mesh.places.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](size_t entry) { return mesh.places[entry].offset; });
  const std::string_view old = mesh.file;
  size_t done = 0;
  for (const size_t entry : order) {
    const auto [offset, length] = mesh.places[entry];
    file.print("{}{}", old.substr(done, offset - done),
               encoded(mesh.positions[entry], mesh.encoding, old.substr(offset, length)));
    done = offset + length;
  }
  file.print("{}", old.substr(done));
}

void write_plain(const Mesh& mesh, MeshFormat format, OutputFile& file) {
  const bool obj = format == MeshFormat::obj;
  if (format == MeshFormat::off) file.print("OFF\n{} {} 0\n", mesh.vertex_count(), mesh.face_count());
  if (format == MeshFormat::ply) {
    file.print(
        "ply\nformat ascii 1.0\nelement vertex {}\nproperty double x\nproperty double y\nproperty double z\n"
        "element face {}\nproperty list int int vertex_indices\nend_header\n",
        mesh.vertex_count(), mesh.face_count());
  }
  for (size_t i = 0; i < mesh.positions.size(); i += 3) {
    file.print("{}{} {} {}\n", obj ? "v " : "", mesh.positions[i], mesh.positions[i + 1], mesh.positions[i + 2]);
  }
  for (size_t face = 0; face < mesh.face_count(); ++face) {
    file.print("{}", obj ? "f" : std::to_string(mesh.face_starts[face + 1] - mesh.face_starts[face]));
    for (size_t i = mesh.face_starts[face]; i < mesh.face_starts[face + 1]; ++i)
      file.print(" {}", mesh.corners[i] + (obj ? 1 : 0));
    file.print("\n");
  }
}

}  // namespace

Mesh read_mesh(const std::string& path) {
  const std::string bytes = read_bytes(path);
  LineReader lines(display_name(path), bytes_in_memory(bytes));
  const std::string first = lower_case(lines.first_word());
  if (first == "ply") return read_ply(lines, bytes);
  return first.ends_with("off") ? read_off(lines) : read_obj(lines);
}

void write_mesh(const Mesh& mesh, const std::string& path) {
  OutputFile file(path);
  if (const MeshFormat format = format_for(path, mesh.format); format == mesh.format) {
    write_in_place(mesh, file);
  } else {
    write_plain(mesh, format, file);
  }
  file.commit();
}

Handles read_handles(const std::string& path, size_t vertex_count) {
  LineReader lines(path);
  WordReader text(lines);
  Handles handles;
  std::vector<size_t> lines_of(vertex_count);
  while (text.next_line()) {
    const int64_t vertex = text.integer("a vertex", 0, static_cast<int64_t>(vertex_count) - 1);
    size_t& line = lines_of[static_cast<size_t>(vertex)];
    if (line != 0) lines.refuse("vertex {} already has a handle in line {}", vertex, line);
    line = lines.line_number();
    handles.vertices.push_back(static_cast<int32_t>(vertex));
    for (int axis = 0; axis < 3; ++axis) handles.targets.push_back(lines.finite_number(text.word("a coordinate")));
    if (!text.word().empty()) lines.refuse("a handle is a line 'vertex x y z', with nothing after it");
  }
  require(!handles.vertices.empty(), "{} has no handles; each is a line 'vertex x y z'", lines.name());
  return handles;
}

}  // namespace lsq
