// A file that is accepted is solved as the program would, and what is then written must read back the same.
#include "apps/bundle_adjustment.hpp"
#include "apps/colmap_adjustment.hpp"
#include "apps/curve_fit.hpp"
#include "apps/deformation.hpp"
#include "apps/ellipse_fit.hpp"
#include "apps/inverse_depth.hpp"
#include "apps/local_global.hpp"
#include "apps/odometry_run.hpp"
#include "apps/pose_graph.hpp"
#include "apps/trajectory_error.hpp"
#include "apps/views.hpp"
#include "formats/matrix_market.hpp"
#include "formats/words.hpp"
#include "fuzz/targets/targets.hpp"

namespace lsq::fuzz {
namespace {

// The output must be accepted, so its refusal may not pass for that of the input.
void expect_back(const std::function<bool()>& reads_the_same) {
  try {
    expect(reads_the_same(), "the output to read back the same");
  } catch (const Error& error) {
    throw std::logic_error(fmt::format("the output was refused: {}", error.what()));
  }
}

void solve_bal(LineReader& lines, const std::string& output) {
  BalScene scene = read_bal(lines);
  BalScene copy = scene;
  adjust_bundle(scene, {}, {brief_options()});
  view_of(scene);
  write_bal(scene, output);
  expect_back([&] {
    const BalScene back = read_bal(output);
    return back.cameras == scene.cameras && back.points == scene.points && back.pixels == scene.pixels;
  });
  adjust_inverse_depths(copy, {}, {brief_options()});
}

void solve_g2o(LineReader& lines, const std::string& output) {
  PoseGraph graph = read_g2o(lines, true);
  anchor_components(graph);
  optimize_graph(graph, {}, {brief_options()});
  view_of(graph);
  write_g2o(graph, output);
  expect_back([&] {
    LineReader written(output);
    return std::ranges::equal(read_g2o(written, true).vertices, graph.vertices, {}, &PoseGraph::Vertices::values,
                              &PoseGraph::Vertices::values);
  });
}

void solve_ellipse(LineReader& lines, const std::string& output) {
  EllipseFit fit = read_ellipse(lines);
  fit_ellipse(fit, {}, {brief_options()});
  view_of(fit);
  write_ellipse(fit, output);
  expect_back([&] {
    LineReader written(output);
    return read_ellipse(written).angles == fit.angles;
  });
}

void solve_colmap(const std::vector<std::string_view>& parts, const std::string& folder) {
  const char* ending = parts[0].find('\0') == std::string_view::npos ? "txt" : "bin";
  size_t part = 0;
  for (const char* stem : {"cameras", "images", "points3D", "rigs", "frames"}) {
    if (part < parts.size()) write_file(fmt::format("{}{}.{}", folder, stem, ending), parts[part++]);
  }
  colmap::Model model = colmap::read_model(folder);
  ColmapAdjustment adjustment(model, {}, brief_options());
  adjustment.solve({brief_options()});
  adjustment.write_to(model);
  colmap::write_model(model, folder);
  expect_back([&] { return colmap::read_model(folder).observations.size() == model.observations.size(); });
}

void play_sequence(const std::vector<std::string_view>& parts, const std::string& folder) {
  size_t part = 0;
  for (const char* name : {"calibration.txt", "tracks.csv", "imu.csv", "truth.txt"}) {
    if (part < parts.size()) write_file(folder + name, parts[part++]);
  }
  const Sequence sequence = read_sequence(folder, true);
  OdometryRun odometry(sequence, brief_options());
  while (odometry.next_frame()) {
  }
  write_trajectory(odometry.trajectory(), folder + "out.txt");
  trajectory_error(odometry.trajectory(), read_trajectory(folder + "truth.txt"));
}

}  // namespace

void scenes(std::string_view input) {
  const std::string folder = scratch_folder();
  accepted([&] {
    if (const auto parts = parts_of(input); parts.size() > 1) return solve_colmap(parts, folder);
    LineReader lines(write_file(folder + "in", input));
    const std::string word = lines.first_word();
    (lower_case(word) == "ellipse" ? solve_ellipse
     : starts_like_g2o(word)       ? solve_g2o
                                   : solve_bal)(lines, folder + "out");
  });
}

void tables(std::string_view input) {
  const std::string folder = scratch_folder();
  if (const auto parts = parts_of(input); parts.size() > 1) {
    accepted([&] { play_sequence(parts, folder); });
    return;
  }
  const std::string path = write_file(folder + "in", input);
  accepted([&] { fit_curve(path, {.equation = "y = a * exp(b * x)"}, {{"a", 1}, {"b", 0}}, {brief_options()}); });
  accepted([&] { read_trajectory(path); });
  accepted([&] {
    const Triplets matrix = read_matrix_market(path);
    for (size_t k = 0; k < matrix.values.size(); ++k)
      expect(matrix.row_indices[k] < matrix.rows && matrix.column_indices[k] < matrix.columns, "entries in range");
  });
}

void meshes(std::string_view input) {
  const std::string folder = scratch_folder();
  const auto parts = parts_of(input);
  accepted([&] {
    Mesh mesh = read_mesh(write_file(folder + "in", parts[0]));
    for (double& coordinate : mesh.positions) coordinate /= 2;
    write_mesh(mesh, folder + "out");
    expect_back([&] {
      const Mesh back = read_mesh(folder + "out");
      return back.corners == mesh.corners &&
             (mesh.encoding != Mesh::Encoding::text || back.positions == mesh.positions);
    });
    const Handles handles = read_handles(write_file(folder + "handles", parts.back()), mesh.vertex_count());
    view_of(mesh, handles);
    Deformation deformation(mesh, handles);
    run_sweeps(deformation, {.most = 5}, brief_options());
    deformation.solve({}, {brief_options()});
  });
}

}  // namespace lsq::fuzz
