// The products Jₐᵀ Jᵦ and Jₐᵀ r of single factors, each of which is a record of rows [J | r].
#pragma once

#include <span>

#include "base/cpu.hpp"
#include "linalg/blocks/pattern.hpp"

namespace lsq {

// Two arguments of a factor set, or one of them twice.
struct ArgumentPair {
  struct Columns {
    size_t column, size;  // within a row
  };
  Columns first, second;
  size_t rows, row_length, record_pitch;
};

struct PairTarget {
  uint32_t block;   // or kNone
  uint32_t detail;  // on the diagonal, the first row; elsewhere, whether the block's rows are the second argument's
};

// The blocks that one thread sums, and with those on the diagonal their part of the gradient.
template <class T>
struct HessianBand {
  const BlockPattern& pattern;
  size_t first_block, end_block;
  T* values;
  T* gradient;
};

template <class T>
struct PairKernel {
  void (*add)(const ArgumentPair& pair, const T* records, std::span<const PairTarget> targets,
              const HessianBand<T>& band);
  bool fixed_size;
};

template <class T>
PairKernel<T> pair_kernel(Isa isa, const ArgumentPair& pair);

}  // namespace lsq
