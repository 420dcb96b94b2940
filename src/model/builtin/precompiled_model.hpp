// What the build knows of each .lsq file in this folder.
#pragma once

#include <initializer_list>
#include <span>

#include "model/evaluator/lane_function.hpp"

namespace lsq {

struct PrecompiledModel {
  struct Argument {
    const char* type;
    size_t hoisted, hoisted_for_residuals;
  };

  struct Shared {
    const char* name;
    const char* type;
    std::initializer_list<double> preset;
  };

  const char* name;
  const char* source;
  std::span<const Argument> arguments;
  std::initializer_list<Shared> shared;
  const char* data_type;  // empty without data
  size_t residual_size;
  bool marks_degenerate;
  const formula::LaneFunction<float>* single[4];  // per Isa
  const formula::LaneFunction<double>* twice[4];
};

// Defined in the file that generate.cpp writes.
std::span<const PrecompiledModel> precompiled_models();

}  // namespace lsq
