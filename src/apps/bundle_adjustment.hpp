#pragma once

#include "apps/client.hpp"
#include "formats/bal.hpp"

namespace lsq {

struct BundleSettings {
  bool hold_intrinsics = false;
  client::LossChoice loss;
  const lsq_model* model = nullptr;  // in place of bal_reprojection
  bool drop_observations = false;    // from the scene, once the problem has its copy
};

// The cameras are its variable set 0, and the points its set 1.
client::Owned<lsq_problem> bundle_problem(const BalScene& scene, const BundleSettings& settings);

// Refines `scene` in place.
client::Owned<lsq_report> adjust_bundle(BalScene& scene, const BundleSettings& settings, const lsq_options* options);

double bundle_cost(const BalScene& scene, const BundleSettings& settings);

}  // namespace lsq
