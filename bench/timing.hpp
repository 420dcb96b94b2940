#pragma once

#include <fmt/ranges.h>

#include <functional>
#include <string>
#include <vector>

#include "base/stopwatch.hpp"

namespace lsq::bench {

// For each contender, its seconds in each of the turns that they take one after another, as a JSON array. A turn is
// the mean of `repeats` calls.
inline std::vector<std::string> take_turns(const std::vector<std::function<void()>>& contenders, int turns = 9,
                                           int repeats = 1) {
  std::vector<std::vector<double>> seconds(contenders.size());
  for (int turn = 0; turn < turns; ++turn) {
    for (size_t i = 0; i < contenders.size(); ++i) {
      const Stopwatch watch;
      for (int repeat = 0; repeat < repeats; ++repeat) contenders[i]();
      seconds[i].push_back(watch.seconds() / repeats);
    }
  }
  std::vector<std::string> arrays;
  arrays.reserve(seconds.size());
  for (const std::vector<double>& times : seconds) arrays.push_back(fmt::format("{}", times));
  return arrays;
}

}  // namespace lsq::bench
