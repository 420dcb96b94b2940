#include <algorithm>
#include <filesystem>
#include <memory>

#include "apps/bundle_adjustment.hpp"
#include "apps/chordal.hpp"
#include "apps/ellipse_fit.hpp"
#include "apps/inverse_depth.hpp"
#include "apps/model_file.hpp"
#include "apps/pose_graph.hpp"
#include "base/stopwatch.hpp"
#include "base/text.hpp"
#include "cli/progress.hpp"
#include "cli/solve_flags.hpp"
#include "formats/words.hpp"

namespace lsq::cli {
namespace {

using namespace client;

// Inverse depths first, then plain points. The first stage lowers another cost, so the target does not apply to it, and
// its result is kept only if it is a better start.
Owned<lsq_report> adjust_in_two_stages(BalScene& scene, const BundleSettings& settings, lsq_options* options,
                                       Result& result) {
  const auto target = get<double>(lsq_options_get_number, options, "target_cost");
  const double initial_cost = result.numbers["initial_cost"] = bundle_cost(scene, settings);
  BalScene moved = scene;
  check(lsq_options_set_number(options, "target_cost", 0));
  const auto first = adjust_inverse_depths(moved, settings, options);
  if (bundle_cost(moved, settings) < initial_cost) scene = std::move(moved);
  check(lsq_options_set_number(options, "target_cost", target));
  auto second = adjust_bundle(scene, settings, options);
  result.numbers["iterations"] = number(first.get(), "iterations") + number(second.get(), "iterations");
  result.members["inverse_depth_iterations"] = fmt::format("{}", number(first.get(), "iterations"));
  return second;
}

// The library names sets and their members. Here those are lines and ids.
std::string in_terms_of(const PoseGraph& graph, const std::string& warning) {
  const auto number_after = [&](std::string_view words) {
    return std::stoul(warning.substr(warning.rfind(words) + words.size()));
  };
  if (warning.find("negative eigenvalues") != std::string::npos) {
    return fmt::format("negative eigenvalues were clamped to zero in the information of {} edge(s), first in line {}",
                       number_after("information of "),
                       graph.edges[number_after("factor set ")].lines[number_after("first in factor ")]);
  }
  if (!warning.starts_with("variable set ")) return warning;
  const std::vector<int64_t>& ids = graph.vertices[number_after("variable set ")].ids;
  std::vector<std::string> named;
  for (const std::string_view part : split(std::string_view(warning).substr(warning.rfind(':') + 1), ',')) {
    const size_t why = part.find(" (");
    named.push_back(why == std::string_view::npos
                        ? "..."
                        : fmt::format("{}{}", ids[std::stoul(std::string(part))], part.substr(why)));
  }
  return fmt::format("these vertices are undetermined: {}", join(named, ", "));
}

// Without a FIX line the first anchor is the format's own rule, and needs no word.
void anchor_and_warn(PoseGraph& graph) {
  constexpr size_t kMostNamed = 8;
  const bool had_fixed =
      std::ranges::any_of(graph.vertices, [](const auto& set) { return std::ranges::count(set.fixed, true) > 0; });
  std::vector<int64_t> ids = anchor_components(graph);
  if (!had_fixed) ids.erase(ids.begin());
  if (ids.empty()) return;
  std::vector<std::string> named;
  for (size_t i = 0; i < std::min(ids.size(), kMostNamed + 1); ++i)
    named.push_back(i < kMostNamed ? std::to_string(ids[i]) : "...");
  warn(
      fmt::format("{} part(s) of the graph are tied to no fixed vertex, so their place is undetermined; each is held "
                  "at its first vertex: {}",
                  ids.size(), join(named, ", ")));
}

bool is_pipe(const std::string& path) {
  std::error_code ignored;
  return std::filesystem::is_other(path, ignored);
}

struct SolveCommand {
  explicit SolveCommand(const Cluster& ranks) : cluster(ranks) {}

  const Cluster& cluster;
  std::string input, output, model_name, points = "xyz", init = "auto";
  bool hold_intrinsics = false, skip_unknown = false;
  SolveFlags flags;

  ExitStatus run() const {
    const auto options = flags.options();
    if (cluster.rank() == 0) flags.check_output(output);
    require(cluster.count() == 1 || (input != "-" && !is_pipe(input)),
            "every rank reads the input, so it must be a file and not a pipe");
    require(points == "xyz" || points == "inverse-depth", "--points: '{}' is not one of xyz|inverse-depth", points);
    require(points == "xyz" || model_name.empty(), "--points inverse-depth has its own model");
    require(init == "auto" || init == "file" || init == "chordal", "--init: '{}' is not one of auto|file|chordal",
            init);
    const LossChoice loss = flags.loss();
    LineReader lines(input);
    const std::string word = lines.first_word();
    const bool ellipse = lower_case(word) == "ellipse";
    const bool graph = starts_like_g2o(word) || (skip_unknown && !to_number(word));
    if (!ellipse && !graph) return solve_bundle(lines, loss, options.get());
    if (!leads_alone(cluster)) return kUsable;
    return ellipse ? solve_ellipse(lines, loss, options.get()) : solve_graph(lines, loss, options.get());
  }

  ExitStatus solve_bundle(LineReader& lines, const LossChoice& loss, lsq_options* options) const {
    BalScene scene = read_shared_bal(lines, cluster);
    require(init != "chordal", "--init chordal is for pose graphs, and {} is a BAL file", lines.name());
    const Stopwatch watch;
    Result result{.stdout_taken = output == "-"};
    const Owned<lsq_model> model = model_name.empty() ? nullptr : load_model(model_name);
    const BundleSettings settings{hold_intrinsics, loss, model.get(), output.empty() || cluster.count() > 1, &cluster};
    const auto report = with_progress(options, [&] {
      return points == "xyz" ? adjust_bundle(scene, settings, options)
                             : adjust_in_two_stages(scene, settings, options, result);
    });
    result.seconds = watch.seconds();
    if (!output.empty())
      cluster.count() == 1 ? write_bal(scene, output) : write_shared_bal(scene, cluster, input, output);
    return flags.print(report.get(), result);
  }

  ExitStatus solve_ellipse(LineReader& lines, const LossChoice& loss, lsq_options* options) const {
    require(!hold_intrinsics && points == "xyz" && model_name.empty() && init != "chordal",
            "--hold-intrinsics, --points, --model and --init do not apply to the ellipse in {}", lines.name());
    EllipseFit fit = read_ellipse(lines);
    const Stopwatch watch;
    const auto report = with_progress(options, [&] { return fit_ellipse(fit, loss, options); });
    const Result result{.seconds = watch.seconds(), .stdout_taken = output == "-"};
    if (!output.empty()) write_ellipse(fit, output);
    return flags.print(report.get(), result);
  }

  ExitStatus solve_graph(LineReader& lines, const LossChoice& loss, lsq_options* options) const {
    require(!hold_intrinsics && points == "xyz" && model_name.empty(),
            "--hold-intrinsics, --points and --model are for BAL files, and {} is a pose graph", lines.name());
    PoseGraph graph = read_g2o(lines, skip_unknown);
    require(init != "file" || !graph.edges_only, "--init file: {} has edges only", lines.name());
    if (graph.skipped > 0)
      warn(fmt::format("skipped {} unknown record(s), first in line {}", graph.skipped, graph.first_skipped_line));
    const Stopwatch watch;
    anchor_and_warn(graph);
    if (init == "chordal" || graph.edges_only) initialize_chordal(graph, options);
    const auto report = with_progress(options, [&] { return optimize_graph(graph, loss, options); });
    const Result result{.seconds = watch.seconds(),
                        .members = {{"skipped_records", std::to_string(graph.skipped)}},
                        .stdout_taken = output == "-",
                        .reword = [&](const std::string& warning) { return in_terms_of(graph, warning); }};
    if (!output.empty()) write_g2o(graph, output);
    return flags.print(report.get(), result);
  }
};

}  // namespace

Command solve_command(const Cluster& cluster) {
  const auto solve = std::make_shared<SolveCommand>(cluster);
  return {
      "solve",
      "Solve a bundle adjustment, a pose graph or an ellipse fit.",
      solve->flags.after({
          {"file", &solve->input, "A BAL, g2o or ellipse file: plain, gzip or bzip2; - for standard input.", "FILE",
           true},
          {"-o,--output", &solve->output, "Write the result here; .gz and .bz2 compress it.", "FILE"},
          {"--hold-intrinsics", &solve->hold_intrinsics, "Keep focal lengths and distortion as they are."},
          {"--points", &solve->points, "inverse-depth solves for those first, and then polishes.", "xyz|inverse-depth"},
          {"--model", &solve->model_name, "A formula over a camera, a point and a pixel, in place of BAL's.", "FILE"},
          {"--init", &solve->init, "Where a pose graph starts; auto is chordal for a file with edges only.",
           "auto|file|chordal"},
          {"--skip-unknown", &solve->skip_unknown, "Count unknown g2o records and leave them as they are."},
      }),
      [solve] { return solve->run(); },
      {},
      true};
}

}  // namespace lsq::cli
