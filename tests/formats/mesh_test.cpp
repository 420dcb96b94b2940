#include "formats/mesh/mesh.hpp"

#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

using namespace std::string_literals;

// A square, whose vertex 1 has `x` as its first coordinate.
std::string obj(const std::string& x) {
  return "mtllib a.mtl\nv 0 0 0 0.5 0.5 0.5\nv  " + x +
         " 0 0.0 # tip\nv 1 1 0\nvt 0 0\nv 0 1 0\n\ng all\nf 1/1 2//1 -2/1/1 -1\n";
}
std::string off(const std::string& x) {
  return "# square\nCOFF\n4 1 0\n0 0 0 9 9 9\n" + x + " 0 0.0\n1 1 0\n0 1 0\n4 0 1 2 3 255 0 0\n";
}
std::string ply_header(const std::string& format) {
  return "ply\nformat " + format +
         " 1.0\ncomment a square\nelement vertex 4\nproperty float z\nproperty uchar red\nproperty float y\n"
         "property float x\nelement face 1\nproperty list uchar short vertex_indices\nend_header\n";
}
std::string ply(const std::string& x) {
  return ply_header("ascii") + "0 7 0 0\n0.0 7 0 " + x + "\n0 7 1 1\n0 7 1 0\n4 0 1 2 3\n";
}
template <bool Big>
std::string binary_ply(const std::string& x) {
  const auto word = [](std::string bytes) { return Big ? bytes : std::string(bytes.rbegin(), bytes.rend()); };
  const std::string zero(4, '\0'), one = word("\x3F\x80\0\0"s), start = zero + "\n";
  return ply_header(Big ? "binary_big_endian" : "binary_little_endian") + start + zero + zero + start + zero +
         (x == "1" ? one : word("\x40\x20\0\0"s)) + start + one + one + start + one + zero + "\4" + word("\0\0"s) +
         word("\0\1"s) + word("\0\2"s) + word("\0\3"s);
}

}  // namespace

TEST_CASE("a mesh of any format is read, and written with only its coordinates changed") {
  const Folder folder;
  for (const auto file : {obj, off, ply, binary_ply<false>, binary_ply<true>}) {
    Mesh mesh = read_mesh(folder.write("in", file("1")));
    CHECK(mesh.positions == Vector{0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0});
    CHECK(mesh.corners == std::vector{0, 1, 2, 3});
    mesh.positions[3] = 2.5;
    write_mesh(mesh, folder.path("out"));
    CHECK(folder.read("out") == file("2.5"));
    for (const char* name : {"other.obj", "other.OFF", "other.ply.gz"}) {
      write_mesh(mesh, folder.path(name));
      const Mesh other = read_mesh(folder.path(name));
      CHECK(other.positions == mesh.positions);
      CHECK(other.corners == mesh.corners);
    }
  }
}

TEST_CASE("a binary PLY file's body is found whatever the lines of its header end in") {
  const Folder folder;
  const std::string header = ply_header("binary_little_endian"), body = binary_ply<false>("1").substr(header.size());
  for (const std::vector<std::string>& endings :
       {std::vector{"\r"s}, {"\r\n"}, {"\r\r\n"}, {"\n", "\r\r\n", "\r\n"}, {"\r\n", "\n"}}) {
    std::string file;
    size_t line = 0;
    for (const char letter : header) file += letter == '\n' ? endings[line++ % endings.size()] : std::string(1, letter);
    CHECK(read_mesh(folder.write("in", file + body)).positions == Vector{0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0});
  }
}

TEST_CASE("bad meshes and handles are refused with their place") {
  const Folder folder;
  const std::string binary = binary_ply<false>("1");
  for (const auto& [text, message] : std::vector<std::pair<std::string, std::string>>{
           {obj("1") + "f 1 2 9\n", "line 10: there is no vertex 9"},
           {obj("1") + "f 0 1 2\n", "counts from 1"},
           {obj("inf"), "line 3: 'inf'"},
           {"v 1 2\n", "line 1: the line is short"},
           {"\xEF\xBB\xBF#\0\n"s + obj("1"), "line 1: the file does not start as text does"},
           {"hello\n", "is not a mesh"},
           {"OFF 2000000000 1 0\n0 0 0\n", "after 1 of 2000000000 vertices"},
           {"OFF\n1 1 0\n0 0 0\n3 0 0 1\n", "line 4: expected a vertex from 0 to 0"},
           {ply("1 5"), "line 13: the line has more values"},
           {"ply\nformat ascii 1.0\nend_header\n", "needs an element 'vertex'"},
           {binary.substr(0, binary.size() - 1), "face 0: the file is truncated"}}) {
    CHECK_THROWS_WITH(read_mesh(folder.write("in", text)), has(message));
  }
  CHECK_THROWS_WITH(read_handles(folder.write("in", "4 0 0 0\n"), 4), has("line 1: expected a vertex from 0 to 3"));
  CHECK_THROWS_WITH(read_handles(folder.write("in", "1 0 0 0\n1 0 0 1\n"), 4), has("already has a handle in line 1"));
  CHECK_THROWS_WITH(read_handles(folder.write("in", "# none\n"), 4), has("no handles"));
}

}  // namespace lsq::testing
