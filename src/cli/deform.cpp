#include <algorithm>

#include "apps/deformation.hpp"
#include "apps/views.hpp"
#include "base/stopwatch.hpp"
#include "cli/progress.hpp"
#include "cli/solve_flags.hpp"

namespace lsq::cli {
namespace {

struct DeformCommand {
  std::string input, handles_path, output;
  SolveFlags flags;

  ExitStatus run() const {
    const lsqkit::Options options = flags.options();
    const LossChoice loss = flags.loss();
    flags.check_output(output, {handles_path});
    const std::unique_ptr<Page> page = flags.page(input);
    Mesh mesh = read_mesh(input);
    require(mesh.face_count() > 0, "{} has no faces, which a deformation needs", input);
    const Handles handles = read_handles(handles_path, mesh.vertex_count());

    const Stopwatch watch;
    Deformation deformation(mesh, handles);
    const auto report = with_progress(solver_for(options, page),
                                      [&](const SolveSettings& solver) { return deformation.solve(loss, solver); });
    const Result result{.seconds = watch.seconds(), .stdout_taken = output == "-"};

    if (const auto idle = std::ranges::count(deformation.idle, true); idle > 0) {
      warn(fmt::format("no edge leads from a handle to {} of the vertices, which stay where they are", idle));
    }
    const View before = page ? view_of(mesh, handles) : View();
    mesh.positions = std::move(deformation.positions);
    if (page) page->views = before_and_after(before, view_of(mesh, handles));
    if (!output.empty() && mesh.has_normals) warn("the normals in the file are not updated");
    if (!output.empty()) write_mesh(mesh, output);
    return flags.print(report, result, page.get());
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
          }),
          [deform] { return deform->run(); }};
}

}  // namespace lsq::cli
