// The page of --report: one HTML file that needs nothing else, and runs no script.
#pragma once

#include "apps/inspection.hpp"
#include "formats/plot.hpp"

namespace lsq::cli {

struct Page {
  std::string subject;      // the input's name
  std::vector<Plot> views;  // of the problem's own geometry
  Inspection inspection;
};

// `summary` is what the command prints.
void write_page(const Page& page, const lsqkit::Report& report, const std::string& summary, const std::string& path);

}  // namespace lsq::cli
