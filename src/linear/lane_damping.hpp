// A Damping in the precision of the kernels.
#pragma once

#include <algorithm>
#include <cmath>

#include "linear/linear_model.hpp"

namespace lsq {

template <class T>
struct LaneDamping {
  T lambda = 0;
  Damping::Scale scale = Damping::Scale::column_norms;

  // Laid out like a step. Inside an elimination kernel they are one pack's lines, of which `lambdas` has one.
  const T* floor = nullptr;
  const T* lambdas = nullptr;
  T* norms = nullptr;

  // λ D² for the column of J that has this index in a step, whose norm it notes. A column of zeros gets 1, which keeps
  // the system regular and its component still.
  template <class Number>
  Number for_column(Number squared_norm, size_t index) const {
    if (norms != nullptr) norms[index] = static_cast<T>(std::sqrt(std::abs(squared_norm)));
    if (squared_norm == 0) return 1;
    const Number factor = lambdas != nullptr ? lambdas[index] : lambda;
    if (scale == Damping::Scale::identity) return factor;
    const Number least = floor != nullptr ? floor[index] : 0;
    return factor * std::max(squared_norm, least * least);
  }
};

}  // namespace lsq
