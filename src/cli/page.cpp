#include "cli/page.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "formats/output_file.hpp"

namespace lsq::cli {
namespace {

constexpr const char* kHead = R"(<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff; max-width: 1100px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.4em; overflow-wrap: anywhere }
h2 { font-size: 1.05em; margin: 0 0 .4em }
main { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(420px, 100%), 1fr)); gap: 1.6em 2.5em }
.wide { grid-column: 1 / -1 }
pre { background: #f5f6f7; padding: .8em 1em; margin: 0; white-space: pre-wrap; overflow-wrap: anywhere; font-size: 13px }
p { color: #555; font-size: 13px; margin: .4em 0 }
table { width: 100% }
td { white-space: nowrap; padding: .3em .8em .3em 0 }
td:nth-child(2) { text-align: right }
td:last-child { width: 100% }
td div { background: #0072b2; height: 1em }
#pattern svg { width: 62%; border: 1px solid #ddd }
</style>
)";

Plot convergence(const lsqkit::Report& report) {
  Plot plot{"Convergence", "iteration", "cost", {{Layer::line, "best"}, {Layer::marks, "rejected"}}};
  plot.whole_x = true;
  plot.log_y = report.number("final_cost") > 0;
  std::vector<double>& best = plot.layers[0].points;
  std::vector<double>& rejected = plot.layers[1].points;
  for (int64_t i = 0; i <= report.iterations(); ++i) {
    const std::array point{static_cast<double>(i), report.iteration(i, "cost")};
    best.insert(best.end(), point.begin(), point.end());
    if (report.iteration(i, "accepted") == 0) rejected.insert(rejected.end(), point.begin(), point.end());
  }
  return plot;
}

// Sizes span decades, so the bins are even in their logarithm. All below the lowest bin are counted in it.
Plot histogram(const Inspection& inspection) {
  constexpr int kPerDecade = 6, kBins = 8 * kPerDecade;
  const std::pair<const char*, const std::vector<double>*> series[] = {{"after", &inspection.residuals_after},
                                                                       {"before", &inspection.residuals_before}};
  double largest = std::numeric_limits<double>::min();
  for (const auto& [label, residuals] : series) {
    for (const double residual : *residuals) {
      if (std::isfinite(residual)) largest = std::max(largest, std::abs(residual));
    }
  }
  const double first = std::ceil(kPerDecade * std::log10(largest)) - kBins;
  Plot plot{"Residuals", "size of a weighted residual", "count"};
  plot.log_x = true;
  for (const auto& [label, residuals] : series) {
    std::array<double, kBins> counts{};
    for (const double residual : *residuals) {
      if (residual == 0 || !std::isfinite(residual)) continue;
      const double bin = std::clamp(kPerDecade * std::log10(std::abs(residual)) - first, 0.0, kBins - 1.0);
      ++counts[static_cast<size_t>(bin)];
    }
    plot.layers.push_back({Layer::line, label});
    if (residuals->empty()) continue;
    std::vector<double>& steps = plot.layers.back().points;
    for (int bin = 0; bin < kBins; ++bin) {
      for (const int edge : {bin, bin + 1})
        steps.insert(steps.end(), {std::pow(10, (first + edge) / kPerDecade), counts[bin]});
    }
  }
  return plot;
}

std::string phases(const lsqkit::Report& report) {
  std::string rows;
  for (const std::string phase : {"analysis", "evaluation", "system", "factorization", "substitution"}) {
    const double seconds = report.number((phase + "_seconds").c_str());
    rows += fmt::format(R"(<tr><td>{}<td>{:.2f} ms<td><div style="width: {:.1f}%"></div>)", phase, 1e3 * seconds,
                        100 * seconds / report.number("solve_seconds"));
  }
  return "<table>" + rows + "</table>";
}

std::string pattern(const std::vector<bool>& cells) {
  constexpr size_t kCells = Inspection::kCells;
  if (cells.empty()) return "<p>The Jacobian is empty, not finite, or too large to draw.";
  std::string path;
  for (size_t row = 0; row < kCells; ++row) {
    // One rectangle for each run of marked cells.
    const auto row_begin = cells.begin() + static_cast<ptrdiff_t>(row * kCells);
    const auto row_end = row_begin + kCells;
    auto run = std::find(row_begin, row_end, true);
    while (run != row_end) {
      const auto run_end = std::find(run, row_end, false);
      path += fmt::format("M{0} {1}h{2}v1h-{2}z", run - row_begin, row, run_end - run);
      run = std::find(run_end, row_end, true);
    }
  }
  return fmt::format(
      R"(<svg role="img" aria-label="Sparsity" viewBox="0 0 {0} {0}" shape-rendering="crispEdges"><path d="{1}" fill="#0072b2"/></svg>
<p>J<sup>T</sup>J before elimination. Each column is as wide as it has entries in J.)",
      kCells, path);
}

}  // namespace

void write_page(const Page& page, const lsqkit::Report& report, const std::string& summary, const std::string& path) {
  OutputFile file(path);
  const auto section = [&](std::string_view attributes, std::string_view title, const std::string& content) {
    file.print("<section {}><h2>{}</h2>\n{}</section>\n", attributes, escaped(title), content);
  };
  file.print("{0}<title>lsqkit: {1}</title>\n<h1>{1}</h1>\n<main>\n", kHead, escaped(page.subject));
  section(R"(id="summary" class="wide")", "Summary", "<pre>" + escaped(summary) + "</pre>");
  for (const Plot& view : page.views) section(R"(class="view")", view.title, svg_of(view));
  section(R"(id="convergence")", "Convergence", svg_of(convergence(report)));
  section(R"(id="residuals")", "Residuals", svg_of(histogram(page.inspection)));
  section(R"(id="pattern")", "Sparsity", pattern(page.inspection.pattern));
  section(R"(id="phases")", "Time per phase", phases(report));
  section(R"(id="plan" class="wide")", "Plan", "<pre>" + escaped(report.text("explanation")) + "</pre>");
  file.print("</main>\n</html>\n");
  file.commit();
}

}  // namespace lsq::cli
