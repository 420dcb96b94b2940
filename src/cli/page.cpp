#include "cli/page.hpp"

#include <algorithm>
#include <cmath>

#include "formats/output_file.hpp"

namespace lsq::cli {
namespace {

using namespace client;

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

Plot convergence(const lsq_report* report) {
  Plot plot{"Convergence", "iteration", "cost", {{Layer::line, "best"}, {Layer::marks, "rejected"}}};
  plot.whole_x = true;
  plot.log_y = number(report, "final_cost") > 0;
  for (int64_t i = 0; i <= static_cast<int64_t>(number(report, "iterations")); ++i) {
    const auto at = [&](const char* name) { return get<double>(lsq_report_get_iteration, report, i, name); };
    for (size_t layer = 0; layer < (at("accepted") != 0 ? 1 : 2); ++layer)
      plot.layers[layer].points.insert(plot.layers[layer].points.end(), {static_cast<double>(i), at("cost")});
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
    for (const double residual : *residuals)
      largest = std::isfinite(residual) ? std::max(largest, std::abs(residual)) : largest;
  }
  const double first = std::ceil(kPerDecade * std::log10(largest)) - kBins;
  Plot plot{"Residuals", "size of a weighted residual", "count"};
  plot.log_x = true;
  for (const auto& [label, residuals] : series) {
    std::array<double, kBins> counts{};
    for (const double residual : *residuals) {
      if (residual != 0 && std::isfinite(residual))
        ++counts[static_cast<size_t>(
            std::clamp(kPerDecade * std::log10(std::abs(residual)) - first, 0.0, kBins - 1.0))];
    }
    std::vector<double>& steps = plot.layers.emplace_back(Layer{Layer::line, label}).points;
    for (int bin = 0; bin < kBins && !residuals->empty(); ++bin) {
      for (const int edge : {bin, bin + 1})
        steps.insert(steps.end(), {std::pow(10, (first + edge) / kPerDecade), counts[bin]});
    }
  }
  return plot;
}

std::string phases(const lsq_report* report) {
  std::string rows;
  for (const std::string phase : {"analysis", "evaluation", "system", "factorization", "substitution"}) {
    const double seconds = number(report, (phase + "_seconds").c_str());
    rows += fmt::format(R"(<tr><td>{}<td>{:.2f} ms<td><div style="width: {:.1f}%"></div>)", phase, 1e3 * seconds,
                        100 * seconds / number(report, "solve_seconds"));
  }
  return "<table>" + rows + "</table>";
}

std::string pattern(const std::vector<bool>& cells) {
  constexpr size_t kCells = Inspection::kCells;
  if (cells.empty()) return "<p>The Jacobian is empty, not finite, or too large to draw.";
  std::string path;
  for (size_t cell = 0, run = 0; cell < cells.size(); cell += std::max<size_t>(run, 1)) {
    for (run = 0; run < kCells - cell % kCells && cells[cell + run];) ++run;
    if (run > 0) path += fmt::format("M{} {}h{}v1h-{}z", cell % kCells, cell / kCells, run, run);
  }
  return fmt::format(
      R"(<svg role="img" aria-label="Sparsity" viewBox="0 0 {0} {0}" shape-rendering="crispEdges"><path d="{1}" fill="#0072b2"/></svg>
<p>J<sup>T</sup>J before elimination. Each column is as wide as it has entries in J.)",
      kCells, path);
}

}  // namespace

void write_page(const Page& page, const lsq_report* report, const std::string& summary, const std::string& path) {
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
  section(R"(id="plan" class="wide")", "Plan", "<pre>" + escaped(text(report, "explanation")) + "</pre>");
  file.print("</main>\n</html>\n");
  file.commit();
}

}  // namespace lsq::cli
