// A sparse model of COLMAP (Schönberger and Frahm, 2016): the files cameras, images and points3D, and perhaps rigs and
// frames, all as .bin or all as .txt.
#pragma once

#include "formats/colmap/cameras.hpp"
#include "formats/colmap/records.hpp"

namespace lsq::colmap {

using Pose = std::array<Field, 7>;  // camera_T_world: qw, qx, qy, qz, tx, ty, tz

struct Camera {
  const CameraModel* model;
  std::vector<Field> parameters;
};

struct Image {
  int64_t id;
  size_t camera;
  Pose pose;
  std::optional<Pose> frame_pose;  // the same in the file of frames
};

struct Point {
  int64_t id;
  std::array<Field, 3> position;
  Field error;  // the mean length of its residuals
};

struct Observation {
  uint32_t image, point;
  double x, y;
};

struct Model {
  enum Part { kCameras, kImages, kPoints, kRigs, kFrames };

  std::vector<Camera> cameras;
  std::vector<Image> images;
  std::vector<Point> points;
  std::vector<Observation> observations;
  std::vector<File> files;  // by Part; the last two may be missing
};

// Whether this is a folder, or one of a model's files by its name.
bool is_model(const std::string& path);

// From a folder, where the binary form comes first as in COLMAP; or in the form of the file that `path` names.
Model read_model(const std::string& path);

// Throws what write_model() would. Returns a warning if the folder has files in the other form, which would go stale.
std::optional<std::string> check_writable(const Model& model, const std::string& folder);

// In the form that it was read in. No file is replaced until all are written.
void write_model(const Model& model, const std::string& folder);

}  // namespace lsq::colmap
