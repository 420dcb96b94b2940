#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "base/stopwatch.hpp"

namespace lsq::bench {

// The least seconds of each, over turns that they take one after another.
inline std::vector<double> best_times(const std::vector<std::function<void()>>& contenders, int turns = 9) {
  std::vector<double> best(contenders.size(), 1e9);
  for (int turn = 0; turn < turns; ++turn) {
    for (size_t i = 0; i < contenders.size(); ++i) {
      const Stopwatch watch;
      contenders[i]();
      best[i] = std::min(best[i], watch.seconds());
    }
  }
  return best;
}

}  // namespace lsq::bench
