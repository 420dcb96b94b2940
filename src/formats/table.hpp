// Columns of numbers from a table with a header, separated by tabs, semicolons, commas or spaces.
//
// The header is the first line that holds all the wanted names, so a title may stand above it. Other columns may hold
// anything. Cells may be quoted, and have a decimal comma.
#pragma once

#include <string>
#include <vector>

namespace lsq {

struct Table {
  std::vector<double> cells;   // row by row, in the order of the wanted names
  std::vector<size_t> lines;   // of each row
  size_t incomplete_rows = 0;  // left out for a wanted cell that is empty, NA or NaN
};

Table read_table(const std::string& path, const std::vector<std::string>& names);

}  // namespace lsq
