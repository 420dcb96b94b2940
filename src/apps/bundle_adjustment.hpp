#pragma once

#include "apps/client.hpp"
#include "formats/bal.hpp"

namespace lsq {

struct BundleSettings {
  bool hold_intrinsics = false;
};

// Refines the cameras (variable set 0) and points (set 1) of `scene` in place.
client::Owned<lsq_report> adjust_bundle(BalScene& scene, const BundleSettings& settings, const lsq_options* options);

}  // namespace lsq
