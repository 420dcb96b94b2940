// All strategies, and the choice among them. A solve must not allocate, so the chosen one lives in a variant.
#pragma once

#include <variant>

#include "minimize/dogleg.hpp"
#include "minimize/levenberg_marquardt.hpp"
#include "minimize/more.hpp"

namespace lsq {

using StrategyStorage = std::variant<std::monostate, LevenbergMarquardt, More, Dogleg>;

inline Strategy& make_strategy(const Context& context, StepMetric& metric, StrategyStorage& storage) {
  switch (context.config.method) {
    case Method::more:
      return storage.emplace<More>(context, metric);
    case Method::dogleg:
      return storage.emplace<Dogleg>(context, metric);
    case Method::levenberg_marquardt:
      break;
  }
  return storage.emplace<LevenbergMarquardt>(context, metric);
}

}  // namespace lsq
