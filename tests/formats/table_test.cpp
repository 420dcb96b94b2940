#include "formats/table.hpp"

#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {

TEST_CASE("a table reads the same however it was saved") {
  const Folder folder;
  for (const char* content :
       {"x,y\n1.5,2\n-3,4\n", "y\tx\n2\t1.5\n4\t-3", "  x   y \n 1.5  2\n\n -3\t4\n", "x;y\r\n1,5;2\r\n-3;4\r\n",
        "x y\n1,5 2\n-3 4\n", "\"x\",\"note\",\"y\"\n\"1.5\",\"a, \"\"b\"\"\",2\n-3,,4\n",
        "# x y\n1.5 2\n# note\n-3 4\n", "A plot of y against x\n\nX, Y,\n1.5, 2,\n-3, +4D0,\n,,\n",
        "x,y\n\"1,5\",2\n-3,4\n", "x,\"wrapped\nname\",y\n1.5,\"a\n\n# b, 7\",2\n-3,12\" wide,4\n",
        "x,y\n1.5\u00A0,2\n\u22123,4\n"}) {
    CAPTURE(content);
    CHECK(read_table(folder.write("table", content), {.names = {"x", "y"}}).cells == Vector{1.5, 2, -3, 4});
  }
}

TEST_CASE("a column is found in any case, code page and form of its accents") {
  const Folder folder;
  const auto read = [&](const std::string& header, const std::string& name) {
    return read_table(folder.write("table", header + ";other\n1,5;2\n"), {.names = {name}}).cells;
  };
  for (const char* header : {"Durée €", "DURÉE €", "Dure\u0301e\u00A0€", "Dur\xE9\x65 \x80", "\"Durée\n€\""})
    CHECK(read(header, "durée €") == Vector{1.5});
  CHECK(read("ВРЕМЯ", "время") == Vector{1.5});
  CHECK_THROWS_WITH(read("duree", "durée"), has("no column"));
  CHECK_THROWS_WITH(read("\xE2\xF0\xE5\xEC\xFF", "время"), has("read as Windows-1252"));
}

TEST_CASE("a row of totals is not taken for data") {
  const Folder folder;
  const auto read = [&](const std::string& rows) {
    return read_table(folder.write("table", "name,x\na,1\nb,2\n" + rows), {.names = {"x"}}).cells;
  };
  CHECK_THROWS_WITH(read("Total,3\n"), has("line 4: 'Total' seems to sum up"));
  CHECK_THROWS_WITH(read("SUM,3\nMean:,1.5\n"), has("line 5: 'Mean:'"));
  CHECK(read("#Total,3\n") == Vector{1, 2});
  CHECK(read("total,5\ntotal,6\n") == Vector{1, 2, 5, 6});
}

TEST_CASE("empty cells are skipped with a count, and bad ones refused with their line") {
  const Folder folder;
  const auto read = [&](const char* content) {
    return read_table(folder.write("table", content), {.names = {"x", "y"}});
  };
  const Table gaps = read("x,y\n1,\n2,3\nNA,4\n5,nan\n");
  CHECK(gaps.cells == Vector{2, 3});
  CHECK(gaps.incomplete_rows == 3);
  CHECK_THROWS_WITH(read(""), has("empty"));
  CHECK_THROWS_WITH(read("x,y\n"), has("no complete row"));
  CHECK_THROWS_WITH(read("x,y\n1,\n2,\n"), has("column 'y' is empty"));
  CHECK_THROWS_WITH(read("x,y,z\n1,2,\"a\n3,4,b\n"), has("line 2: a quote opens and never closes"));
  CHECK_THROWS_WITH(read("x,y,z\n1,2,\"a\n3,4,\"b\n"), has("closes within a cell of line 3"));
  CHECK_THROWS_WITH(read("x,z\n1,2\n"), has("no column 'y'") && has("x | z"));
  CHECK_THROWS_WITH(read("x,y,x\n1,2,3\n"), has("several columns 'x'"));
  CHECK_THROWS_WITH(read("x,y\n1,2\n3,four\n"), has("line 3: column 'y': 'four'"));
  CHECK_THROWS_WITH(read("x,y\n1,2\n3,4,5\n"), has("line 3: expected 2 cells"));
  CHECK_THROWS_WITH(read("x y\n1 2\n3\n"), has("line 3: expected 2 cells"));
  CHECK_THROWS_WITH(read("x\ty\n1,234\t2\n"), has("thousands"));
  CHECK_THROWS_WITH(read("x;y\n1,5;2.000\n"), has("mixes"));
}

}  // namespace lsq::testing
