#pragma once

#include "apps/cluster.hpp"
#include "formats/bal.hpp"

namespace lsq {

struct BundleSettings {
  bool hold_intrinsics = false;
  LossChoice loss;
  std::optional<lsqkit::Model> model;  // in place of bal_reprojection
  bool drop_observations = false;      // from the scene, once the problem has its copy
  const Cluster* ranks = nullptr;      // of which each has its BalShare of the scene

  const Cluster& cluster() const;
};

struct BundleProblem {
  lsqkit::Problem problem;
  lsqkit::Variables cameras, points;
};

BundleProblem bundle_problem(const BalScene& scene, const BundleSettings& settings);

// Refines `scene` in place.
lsqkit::Report adjust_bundle(BalScene& scene, const BundleSettings& settings, const SolveSettings& solver);

double bundle_cost(const BalScene& scene, const BundleSettings& settings);

// This rank's share. It returns once all have read theirs, and from the same text.
BalScene read_shared_bal(LineReader& lines, const Cluster& cluster);

// Rank 0 writes the whole scene. It reads the observations from `input` again, and gets the points a few at a time.
void write_shared_bal(const BalScene& share, const Cluster& cluster, const std::string& input,
                      const std::string& output);

}  // namespace lsq
