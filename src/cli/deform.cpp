// Sweeps come first. The minimizer follows only where a flag asks for it, since one of its steps, which factors a
// matrix with six unknowns per vertex, takes about as long as all the sweeps.
#include <algorithm>
#include <optional>

#include "apps/deformation.hpp"
#include "apps/local_global.hpp"
#include "apps/views.hpp"
#include "base/stopwatch.hpp"
#include "cli/progress.hpp"
#include "cli/solve_flags.hpp"
#include "cli/sweep_report.hpp"

namespace lsq::cli {
namespace {

struct DeformCommand {
  std::string input, handles_path, output;
  SweepLimits limits;
  bool sweeps_given = false;
  SolveFlags flags;

  // Without a minimizer's report, that of the sweeps is the whole.
  struct Reports {
    std::optional<Sweeps> sweeps;
    std::optional<lsqkit::Report> minimizer;
  };

  // None with a loss, whose cost they do not minimize, nor where --max-iterations 0 asks for the start.
  bool wants_sweeps(const lsqkit::Options& options) const {
    if (flags.loss().name != "none") {
      if (sweeps_given && limits.most > 0) warn_unused("--sweeps", "sweeps cannot minimize a loss");
      return false;
    }
    return sweeps_given ? limits.most > 0 : options.number("max_iterations") > 0;
  }

  bool wants_minimizer(const Sweeps& sweeps, bool has_page) const {
    if (has_page || flags.explain() || sweeps.end == Sweeps::End::failed) return true;
    for (const std::string& name : flags.given_options()) {
      if (name == "threads" || name == "cpu") continue;
      const bool is_goal = name == "cost_tolerance" || name == "target_cost" || name == "time_limit";
      if (!is_goal || sweeps.end == Sweeps::End::max_sweeps) return true;
    }
    return false;
  }

  Sweeps sweep(Deformation& deformation, const lsqkit::Options& options, Progress& progress) const {
    const std::vector<std::string> given = flags.given_options();
    SweepLimits chosen = limits;
    if (std::ranges::count(given, "cost_tolerance") > 0) chosen.least = 0;
    return run_sweeps(deformation, chosen, options, [&](const Sweeps& so_far) {
      const Sweeps::Sweep& last = so_far.history.back();
      const auto line = [&] { return fmt::format("sweep {}  cost {:.8g}", so_far.count(), last.cost); };
      return !progress.show(last.seconds, line);
    });
  }

  Reports solve(Deformation& deformation, SolveSettings solver) const {
    const bool with_sweeps = wants_sweeps(solver.options);
    Progress progress;
    Reports reports;
    if (with_sweeps) {
      const Sweeps& sweeps = reports.sweeps.emplace(sweep(deformation, solver.options, progress));
      if (!wants_minimizer(sweeps, solver.inspection != nullptr)) return reports;
      const double time_left = solver.options.number("time_limit") - sweeps.history.back().seconds;
      if (std::isfinite(time_left)) solver.options.set("time_limit", std::max(time_left, 0.0));
    }
    solver.on_iteration = [&](const lsqkit::Report& so_far) { return !progress.show(so_far); };
    reports.minimizer = deformation.solve(flags.loss(), solver);
    return reports;
  }

  ExitStatus run() const {
    const lsqkit::Options options = flags.options();
    flags.loss();  // refuses a bad one before any work is done
    require(limits.most >= 0, "--sweeps cannot be negative");
    flags.check_output(output, {handles_path});
    const std::unique_ptr<Page> page = flags.page(input);
    Mesh mesh = read_mesh(input);
    require(mesh.face_count() > 0, "{} has no faces, which a deformation needs", input);
    const Handles handles = read_handles(handles_path, mesh.vertex_count());

    const Stopwatch watch;
    Deformation deformation(mesh, handles);
    const Reports reports = solve(deformation, solver_for(options, page));
    Result result{.seconds = watch.seconds(), .stdout_taken = output == "-"};

    if (const auto idle = std::ranges::count(deformation.idle, true); idle > 0) {
      warn(fmt::format("no edge leads from a handle to {} of the vertices, which stay where they are", idle));
    }
    if (page && reports.sweeps) page->inspection.residuals_before = Deformation(mesh, handles).residuals();
    const View before = page ? view_of(mesh, handles) : View();
    mesh.positions = std::move(deformation.positions);
    if (page) page->views = before_and_after(before, view_of(mesh, handles));
    if (!output.empty() && mesh.has_normals) warn("the normals in the file are not updated");
    if (!output.empty()) write_mesh(mesh, output);

    if (reports.minimizer) {
      if (reports.sweeps) add_sweeps(*reports.sweeps, result);
      return flags.print(*reports.minimizer, result, page.get());
    }
    if (reports.sweeps) print_sweeps(*reports.sweeps, deformation, options, result, flags.json());
    return kUsable;
  }
};

}  // namespace

Command deform_command() {
  const auto deform = std::make_shared<DeformCommand>();
  return {"deform", "Deform a mesh as rigidly as possible.",
          deform->flags.after({
              {"mesh", &deform->input, "An OBJ, OFF or PLY file.", "MESH", true},
              {"--handles", &deform->handles_path,
               "Lines 'vertex x y z' that say where vertices go; they count from 0.", "FILE", true},
              {"-o,--output", &deform->output, "Write the result here.", "FILE"},
              {.names = "--sweeps",
               .target = &deform->limits.most,
               .help = "The most local-global sweeps; 0 leaves all to the minimizer. That follows them if a solver "
                       "option, such as --max-iterations, asks for it.",
               .given = &deform->sweeps_given},
          }),
          [deform] { return deform->run(); }};
}

}  // namespace lsq::cli
