#include <algorithm>
#include <filesystem>
#include <memory>

#include "apps/bundle_adjustment.hpp"
#include "apps/colmap_adjustment.hpp"
#include "apps/ellipse_fit.hpp"
#include "apps/inverse_depth.hpp"
#include "apps/model_file.hpp"
#include "apps/pose_graph.hpp"
#include "apps/views.hpp"
#include "base/stopwatch.hpp"
#include "base/text.hpp"
#include "cli/progress.hpp"
#include "cli/solve_flags.hpp"
#include "cli/warnings.hpp"
#include "formats/words.hpp"

namespace lsq::cli {
namespace {

// Inverse depths first, then plain points. The first stage lowers another cost, so the target does not apply to it, and
// its result is kept only if it is a better start.
lsqkit::Report adjust_in_two_stages(BalScene& scene, const BundleSettings& settings, const SolveSettings& solver,
                                    Result& result) {
  const double initial_cost = bundle_cost(scene, settings);
  SolveSettings first_solver = solver;
  first_solver.options.set("target_cost", 0);
  first_solver.inspection = nullptr;
  BalScene moved = scene;
  const lsqkit::Report first = adjust_inverse_depths(moved, settings, first_solver);
  if (bundle_cost(moved, settings) < initial_cost) scene = std::move(moved);
  lsqkit::Report second = adjust_bundle(scene, settings, solver);
  result.numbers["initial_cost"] = initial_cost;
  result.numbers["iterations"] = first.number("iterations") + second.number("iterations");
  result.members["inverse_depth_iterations"] = std::to_string(first.iterations());
  return second;
}

// Without a FIX line the first anchor is the format's own rule, and needs no word.
void anchor_and_warn(PoseGraph& graph) {
  const bool had_fixed =
      std::ranges::any_of(graph.vertices, [](const auto& set) { return std::ranges::count(set.fixed, true) > 0; });
  std::vector<int64_t> ids = anchor_components(graph);
  if (!had_fixed) ids.erase(ids.begin());
  if (ids.empty()) return;
  const std::string list = name_first(ids.size(), [&](size_t i) { return std::to_string(ids[i]); });
  warn(
      fmt::format("{} part(s) of the graph are tied to no fixed vertex, so their place is undetermined; each is held "
                  "at its first vertex: {}",
                  ids.size(), list));
}

bool is_pipe(const std::string& path) {
  std::error_code ignored;
  return std::filesystem::is_other(path, ignored);
}

struct SolveCommand {
  explicit SolveCommand(const Cluster& ranks) : cluster(ranks) {}

  const Cluster& cluster;
  std::string input, output, model_name, points = "xyz", init = "auto", refine;
  bool hold_intrinsics = false, skip_unknown = false;
  SolveFlags flags;

  // --init is another name for the option `initialization`.
  lsqkit::Options options_with_init() const {
    require(init == "auto" || init == "file" || init == "chordal", "--init: '{}' is not one of auto|file|chordal",
            init);
    lsqkit::Options options = flags.options();
    if (init == "auto") return options;
    const std::string wanted = init == "file" ? "given" : "chordal";
    const std::string other = options.text("initialization");
    require(other == "auto" || other == wanted, "--init {} contradicts --initialization {}", init, other);
    options.set("initialization", wanted);
    return options;
  }

  ExitStatus run() const {
    const lsqkit::Options options = options_with_init();
    require(cluster.count() == 1 || (input != "-" && !is_pipe(input)),
            "every rank reads the input, so it must be a file and not a pipe");
    require(points == "xyz" || points == "inverse-depth", "--points: '{}' is not one of xyz|inverse-depth", points);
    require(points == "xyz" || model_name.empty(), "--points inverse-depth has its own model");
    const LossChoice loss = flags.loss();
    const std::unique_ptr<Page> page = cluster.rank() == 0 ? flags.page(input) : nullptr;
    if (colmap::is_model(input)) return leads_alone(cluster) ? solve_colmap(loss, options, page) : kUsable;
    require(refine.empty(), "--refine is for COLMAP models, and {} is none", input);
    if (cluster.rank() == 0) flags.check_output(output, {model_name});
    LineReader lines(input);
    const std::string word = lines.first_word();
    const bool ellipse = lower_case(word) == "ellipse";
    const bool graph = starts_like_g2o(word) || (skip_unknown && !to_number(word));
    if (!ellipse && !graph) return solve_bundle(lines, loss, options, page);
    if (!leads_alone(cluster)) return kUsable;
    return ellipse ? solve_ellipse(lines, loss, options, page) : solve_graph(lines, loss, options, page);
  }

  // For an input that is not a pose graph.
  void warn_of_graph_flags() const {
    if (skip_unknown) warn_unused("--skip-unknown", "only a pose graph has records to skip");
  }

  ExitStatus solve_bundle(LineReader& lines, const LossChoice& loss, const lsqkit::Options& options,
                          const std::unique_ptr<Page>& page) const {
    BalScene scene = read_shared_bal(lines, cluster);
    require(init != "chordal", "--init chordal is for pose graphs, and {} is a BAL file", lines.name());
    warn_of_graph_flags();
    const View before = page ? view_of(scene) : View();
    const Stopwatch watch;
    Result result{.stdout_taken = output == "-"};
    BundleSettings settings{.hold_intrinsics = hold_intrinsics,
                            .loss = loss,
                            .drop_observations = output.empty() || cluster.count() > 1,
                            .ranks = &cluster};
    if (!model_name.empty()) settings.model = load_model(model_name);
    const auto report = with_progress(solver_for(options, page), [&](const SolveSettings& solver) {
      return points == "xyz" ? adjust_bundle(scene, settings, solver)
                             : adjust_in_two_stages(scene, settings, solver, result);
    });
    result.seconds = watch.seconds();
    if (page) page->views = before_and_after(before, view_of(scene));
    if (page && cluster.count() > 1) page->subject += " (points, residuals and sparsity are those of rank 0)";
    if (!output.empty() && cluster.count() == 1) write_bal(scene, output);
    if (!output.empty() && cluster.count() > 1) write_shared_bal(scene, cluster, input, output);
    return flags.print(report, result, page.get());
  }

  ColmapSettings colmap_settings(const LossChoice& loss) const {
    require(refine.empty() || !hold_intrinsics, "give either --refine or --hold-intrinsics");
    if (refine.empty() && !hold_intrinsics) return {.loss = loss};
    ColmapSettings settings{false, false, false, loss};
    if (hold_intrinsics) return settings;
    const std::map<std::string_view, bool*> groups = {{"focal", &settings.focal},
                                                      {"principal-point", &settings.principal_point},
                                                      {"distortion", &settings.distortion}};
    for (const std::string_view name : split(refine, ',')) {
      require(groups.contains(name), "--refine: '{}' is not one of focal, principal-point and distortion", name);
      *groups.at(name) = true;
    }
    return settings;
  }

  ExitStatus solve_colmap(const LossChoice& loss, const lsqkit::Options& options,
                          const std::unique_ptr<Page>& page) const {
    require(points == "xyz" && model_name.empty() && init != "chordal",
            "--points, --model and --init do not apply to the COLMAP model in {}", input);
    const ColmapSettings settings = colmap_settings(loss);
    colmap::Model model = colmap::read_model(input);
    warn_of_graph_flags();
    if (!output.empty()) {
      const std::optional<std::string> warning = colmap::check_writable(model, output);
      if (warning) warn(*warning);
    }
    const Stopwatch watch;
    ColmapAdjustment adjustment(model, settings, options);
    const auto view = [&] { return page ? view_of(adjustment.points(), adjustment.camera_centres()) : View(); };
    const View before = view();
    const auto report =
        with_progress(solver_for(options, page), [&](const SolveSettings& solver) { return adjustment.solve(solver); });
    const Result result{.seconds = watch.seconds(),
                        .reword = [&](const lsqkit::Warning& warning) { return in_terms_of(model, warning); }};
    if (page) page->views = before_and_after(before, view());
    if (!output.empty()) {
      adjustment.write_to(model);
      colmap::write_model(model, output);
    }
    return flags.print(report, result, page.get());
  }

  ExitStatus solve_ellipse(LineReader& lines, const LossChoice& loss, const lsqkit::Options& options,
                           const std::unique_ptr<Page>& page) const {
    require(!hold_intrinsics && points == "xyz" && model_name.empty() && init != "chordal",
            "--hold-intrinsics, --points, --model and --init do not apply to the ellipse in {}", lines.name());
    EllipseFit fit = read_ellipse(lines);
    warn_of_graph_flags();
    const View before = page ? view_of(fit) : View();
    const Stopwatch watch;
    const auto report = with_progress(solver_for(options, page),
                                      [&](const SolveSettings& solver) { return fit_ellipse(fit, loss, solver); });
    const Result result{.seconds = watch.seconds(), .stdout_taken = output == "-"};
    if (page) page->views = before_and_after(before, view_of(fit));
    if (!output.empty()) write_ellipse(fit, output);
    return flags.print(report, result, page.get());
  }

  ExitStatus solve_graph(LineReader& lines, const LossChoice& loss, const lsqkit::Options& options,
                         const std::unique_ptr<Page>& page) const {
    require(!hold_intrinsics && points == "xyz" && model_name.empty(),
            "--hold-intrinsics, --points and --model are for BAL files, and {} is a pose graph", lines.name());
    PoseGraph graph = read_g2o(lines, skip_unknown);
    require(options.text("initialization") != "given" || !graph.edges_only, "{}: {} has edges only",
            init == "file" ? "--init file" : "--initialization given", lines.name());
    if (graph.skipped > 0)
      warn(fmt::format("skipped {} unknown record(s), first in line {}", graph.skipped, graph.first_skipped_line));
    const Stopwatch watch;
    anchor_and_warn(graph);
    if (page && graph.edges_only) place_vertices(graph, options);  // so that the page has a start to show
    const View before = page ? view_of(graph) : View();
    const auto report = with_progress(solver_for(options, page),
                                      [&](const SolveSettings& solver) { return optimize_graph(graph, loss, solver); });
    Result result{.seconds = watch.seconds(),
                  .members = {{"skipped_records", std::to_string(graph.skipped)}},
                  .stdout_taken = output == "-",
                  .reword = [&](const lsqkit::Warning& warning) { return in_terms_of(graph, warning); }};
    if (graph.edges_only) result.numbers["initial_cost"] = report.iteration(0, "cost");  // the file gives no values
    if (page) page->views = before_and_after(before, view_of(graph));
    if (!output.empty()) write_g2o(graph, output);
    return flags.print(report, result, page.get());
  }
};

}  // namespace

Command solve_command(const Cluster& cluster) {
  const auto solve = std::make_shared<SolveCommand>(cluster);
  return {
      "solve",
      "Solve a bundle adjustment, a pose graph or an ellipse fit.",
      solve->flags.after({
          {"file", &solve->input,
           "A BAL, g2o or ellipse file, which may be compressed or - for standard input; or a COLMAP folder.", "FILE",
           true},
          {"-o,--output", &solve->output, "Write the result here; .gz and .bz2 compress it.", "FILE"},
          {"--hold-intrinsics", &solve->hold_intrinsics, "Keep focal lengths and distortion as they are."},
          {"--refine", &solve->refine,
           "COLMAP's intrinsics to refine: of focal, principal-point and distortion. By default "
           "focal,distortion.",
           "LIST"},
          {"--points", &solve->points, "inverse-depth solves for those first, and then polishes.", "xyz|inverse-depth"},
          {"--model", &solve->model_name, "A formula over a camera, a point and a pixel, in place of BAL's.", "FILE"},
          {"--init", &solve->init, "Where a pose graph starts: as --initialization, with file for given.",
           "auto|file|chordal"},
          {"--skip-unknown", &solve->skip_unknown, "Count unknown g2o records and leave them as they are."},
      }),
      [solve] { return solve->run(); },
      {},
      true};
}

}  // namespace lsq::cli
