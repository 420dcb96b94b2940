// Plots as SVG, for a page without scripts.
#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

namespace lsq {

struct Layer {
  enum Kind { dots, marks, line, segments };  // marks are large dots; segments join points in pairs

  Kind kind;
  std::string label;
  std::vector<double> points;  // x and y of each; those that are not finite are left out
};

struct Plot {
  std::string title, x_label, y_label;
  std::vector<Layer> layers;
  bool log_x = false, log_y = false;
  bool whole_x = false;
  bool is_map = false;  // both axes have one scale, and a few far points are left outside
};

std::string svg_of(const Plot& plot);

// Any text as that of HTML, with its bytes that are not UTF-8 left for the browser to replace.
std::string escaped(std::string_view text);

}  // namespace lsq
