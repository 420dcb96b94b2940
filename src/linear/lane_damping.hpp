// A Damping in the precision of the kernels.
#pragma once

#include "linear/linear_model.hpp"

namespace lsq {

template <class T>
struct LaneDamping {
  T lambda = 0;
  Damping::Scale scale = Damping::Scale::column_norms;
  const T* diagonal = nullptr;  // a given D: laid out like a step, or inside an elimination kernel as one pack's lines

  // λ D² for the column of J that has this index in a step. A column of zeros gets 1, which keeps the system regular
  // and its component still.
  template <class Number>
  Number for_column(Number squared_norm, size_t index) const {
    if (squared_norm == 0) return 1;
    if (scale == Damping::Scale::identity) return lambda;
    if (scale == Damping::Scale::column_norms) return lambda * squared_norm;
    const Number entry = diagonal[index];
    return lambda * entry * entry;
  }
};

}  // namespace lsq
