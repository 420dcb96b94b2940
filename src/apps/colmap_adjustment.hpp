// Bundle adjustment of a COLMAP model, whose images may share their cameras.
#pragma once

#include "apps/solve_settings.hpp"
#include "formats/colmap/model.hpp"

namespace lsq {

struct ColmapSettings {
  // Which intrinsics to refine. These defaults are COLMAP's.
  bool focal = true, principal_point = false, distortion = true;
  LossChoice loss;
};

// Its variable sets are the images, the points, and the cameras of each model.
class ColmapAdjustment {
 public:
  static constexpr lsq_variables kPoses = 0, kPoints = 1, kFirstLenses = 2;

  // The options decide whether the scene is centred.
  ColmapAdjustment(const colmap::Model& model, const ColmapSettings& settings, const lsqkit::Options& options);

  lsqkit::Report solve(const SolveSettings& solver) { return solver.solve(problem_); }

  // Changes the numbers that have moved, and then the points' errors too.
  void write_to(colmap::Model& model) const;

  std::vector<double> points() const;
  std::vector<double> camera_centres() const;

 private:
  // The cameras of one model, and the observations through them.
  struct Lenses {
    const colmap::CameraModel* model;
    std::vector<size_t> order;  // of the parameters in a variable: the refined ones first
    std::vector<size_t> cameras;
    std::vector<int32_t> indices;  // image, lens and point
  };

  void add_lenses(const colmap::Model& model, const colmap::CameraModel& kind, const ColmapSettings& settings);
  std::vector<double> poses() const;
  void write_errors(colmap::Model& model) const;

  lsqkit::Problem problem_;
  std::vector<lsqkit::Variables> sets_;  // by id
  std::vector<Lenses> lenses_;
  std::array<double, 3> centre_{};
  std::vector<double> first_poses_, first_points_;  // as the problem held them
};

}  // namespace lsq
