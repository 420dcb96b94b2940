// COLMAP's camera models. Each has its focal lengths, then the principal point, then its distortion.
#pragma once

#include <algorithm>
#include <array>
#include <string_view>

namespace lsq::colmap {

struct CameraModel {
  std::string_view name;
  std::string_view focal, distortion;  // the names of those parameters, between spaces
  bool fisheye;                        // it distorts the angle from the axis, and not its tangent
  bool supported = true;
};

// By their ids in binary files.
inline constexpr std::array kCameraModels = std::to_array<CameraModel>({
    {"SIMPLE_PINHOLE", "f", "", false},
    {"PINHOLE", "fx fy", "", false},
    {"SIMPLE_RADIAL", "f", "k1", false},
    {"RADIAL", "f", "k1 k2", false},
    {"OPENCV", "fx fy", "k1 k2 p1 p2", false},
    {"OPENCV_FISHEYE", "fx fy", "k1 k2 k3 k4", true},
    {"FULL_OPENCV", "fx fy", "k1 k2 p1 p2 k3 d1 d2 d3", false},
    {.name = "FOV", .supported = false},
    {"SIMPLE_RADIAL_FISHEYE", "f", "k1", true},
    {"RADIAL_FISHEYE", "f", "k1 k2", true},
    {"THIN_PRISM_FISHEYE", "fx fy", "k1 k2 p1 p2 k3 k4 s1 s2", true},
    {.name = "RAD_TAN_THIN_PRISM_FISHEYE", .supported = false},
});

constexpr size_t count_names(std::string_view names) { return names.empty() ? 0 : std::ranges::count(names, ' ') + 1; }

constexpr size_t parameter_count(const CameraModel& model) {
  return count_names(model.focal) + 2 + count_names(model.distortion);
}

}  // namespace lsq::colmap
