// Columns of numbers from a table with a header, separated by tabs, semicolons, commas or spaces.
//
// The header is the first line that holds all the wanted names, so a title may stand above it. Other columns may hold
// anything. Cells may be quoted, and have a decimal comma.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace lsq {

struct TableColumns {
  std::vector<std::string> names;
  std::vector<std::string> other_names;  // the same columns in another dialect, if there is one
  size_t integers = 0;                   // how many of them, from the first, hold 64-bit integers
};

struct Table {
  std::vector<int64_t> integers;  // row by row, in the order of the wanted names
  std::vector<double> cells;      // likewise for the other columns
  std::vector<size_t> lines;      // of each row
  size_t incomplete_rows = 0;     // left out for a wanted cell that is empty, NA or NaN
};

Table read_table(const std::string& path, const TableColumns& columns);

}  // namespace lsq
