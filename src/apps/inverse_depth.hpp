// Inverse bundle adjustment (Wefelscheid and Hellwich, "OpenOF", section 6). Each point is tied to the ray of its first
// observation and keeps one unknown, its inverse depth. The intrinsics are held.
#pragma once

#include "apps/client.hpp"
#include "formats/bal.hpp"

namespace lsq {

client::Owned<lsq_report> adjust_inverse_depths(BalScene& scene, const client::LossChoice& loss,
                                                const lsq_options* options);

}  // namespace lsq
