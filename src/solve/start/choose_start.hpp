// The point from which a solve minimizes: the problem's values, or a better one.
#pragma once

#include <array>

#include "minimize/context.hpp"
#include "solve/backend.hpp"
#include "solve/options.hpp"
#include "solve/start/chordal.hpp"

namespace lsq {

// For one structure of a problem. It takes no memory before a chordal start is tried, and keeps it afterwards.
class StartChooser {
 public:
  // Returns `given`, or another point of the backend's evaluator with its cost. The problem keeps its values.
  Iterate choose(const SymbolicAnalysis& analysis, const Options& options, Backend& backend, const Iterate& given,
                 Report& report);

 private:
  template <int D>
  bool add_chordal_step(const SymbolicAnalysis& analysis, const Options& options, size_t threads);

  std::array<std::unique_ptr<ChordalStart>, 2> chordal_;  // in the plane and in space
  LongVector<double> step_;
};

// For the warning, where initialization=chordal was asked for and the solve started at the given values.
std::string_view why_no_chordal_start(const Problem& problem);

}  // namespace lsq
