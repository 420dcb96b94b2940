#include "formats/bal.hpp"

#include <regex>

#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

const std::string kTinyBal = "1 2 2\n0 0 1.5 -2\n0 1 3e-1 4\n0\n0\n0\n0\n0\n-4\n100\n0\n0\n1\n2\n0\n2\n1\n0\n";

bool same_scene(const BalScene& a, const BalScene& b) {
  return a.cameras == b.cameras && a.points == b.points && a.indices == b.indices && a.pixels == b.pixels;
}

}  // namespace

TEST_CASE("a BAL file reads back to the same bits, plain or compressed") {
  const Folder folder;
  Random random(1);
  const BalScene scene{normals(random, 18), normals(random, 30000, 1e-7), {1, 9999, 0, 5}, normals(random, 4, 1e9)};
  for (const char* name : {"a.txt", "b.gz", "c.bz2"}) {
    write_bal(scene, folder.path(name));
    CHECK(same_scene(read_bal(folder.path(name)), scene));
  }
  folder.succeed("gzip -dc b.gz | cmp - a.txt && bzip2 -dc c.bz2 | cmp - a.txt");
}

TEST_CASE("a BAL file reads the same however it was saved") {
  const Folder folder;
  const BalScene clean = read_bal(folder.write("clean", kTinyBal));
  CHECK(clean.pixels == Vector{1.5, -2, 0.3, 4});
  const auto replaced = [](const char* from, const char* to) {
    return std::regex_replace(kTinyBal, std::regex(from), to);
  };
  std::string utf16 = "\xFF\xFE";
  for (const char c : kTinyBal) utf16 += {c, '\0'};
  for (const std::string& variant :
       {replaced("\n", "\r\n"), replaced("\n", "\r"), replaced(" ", "\t"), replaced("\n", "\n\n# note\n"), utf16,
        replaced("3e-1", "+3D-1"), "\xEF\xBB\xBF" + kTinyBal, kTinyBal.substr(0, kTinyBal.size() - 1)}) {
    CHECK(same_scene(read_bal(folder.write("variant", variant)), clean));
  }
}

TEST_CASE("a bad BAL file is refused with its line") {
  const Folder folder;
  const auto read = [&](const std::string& content) { read_bal(folder.write("bad", content)); };
  CHECK_THROWS_WITH(read(""), has("empty"));
  CHECK_THROWS_WITH(read("ply\n"), has("line 1") && has("not a BAL file"));
  CHECK_THROWS_WITH(read("1 2 2\n0 2 1 1\n"), has("line 2") && has("no point 2"));
  CHECK_THROWS_WITH(read("1 2 2\n0 0 1 1\n0 1 nan 1\n"), has("line 3") && has("not a finite number"));
  CHECK_THROWS_WITH(read("1 2 2\n0 0 1\n0 1 1 1\n"), has("line 2"));
  CHECK_THROWS_WITH(read("1 2 2000000000\n0 0 1 1\n"), has("truncated"));
  CHECK_THROWS_WITH(read(kTinyBal + "7\n"), has("line 19"));
  for (size_t length = 1; length + 2 < kTinyBal.size(); ++length)
    CHECK_THROWS_WITH(read(kTinyBal.substr(0, length)), has("line"));
  folder.write("whole", kTinyBal);
  folder.succeed("gzip -c whole | head -c 40 >a; bzip2 -c whole | head -c 40 >b");
  CHECK_THROWS_WITH(read_bal(folder.path("a")), has("gzip data is truncated"));
  CHECK_THROWS_WITH(read_bal(folder.path("b")), has("bzip2 data is truncated"));
}

}  // namespace lsq::testing
