#include "linear/normal/hessian_kernels.hpp"

#include "base/buffer.hpp"
#include "base/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linear/normal/hessian_kernels.cpp"
#include <hwy/foreach_target.h>

#include "linalg/blocks/algebra-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

template <class T, class Element>
struct PairTable {
  static constexpr bool kFixed = AsBlock<Element>::value;
  static constexpr size_t kSize = AsBlock<Element>::kRows;

  static void add(const ArgumentPair& pair, const T* records, std::span<const PairTarget> targets,
                  const HessianBand<T>& band) {
    // Edges between two poses or points have as many residuals as those have components.
    const bool square = kFixed && pair.rows == kSize && !band.pattern.is_ragged();
    if (pair.first.column == pair.second.column) {
      const auto add_diagonal = square ? add_all<true, kSize> : add_all<true, kDynamic>;
      add_diagonal(pair, records, targets, band);
    } else {
      const auto add_off_diagonal = square ? add_all<false, kSize> : add_all<false, kDynamic>;
      add_off_diagonal(pair, records, targets, band);
    }
  }

  // By value, so that no store can alias the arguments.
  template <bool Diagonal, size_t Rows>
  static void add_all(ArgumentPair pair, const T* record, std::span<const PairTarget> targets, HessianBand<T> band) {
    const auto block_of = [&](uint32_t block) {
      return band.values + (Rows == kDynamic ? band.pattern.offset(block) : block * kSize * kSize);
    };
    const auto is_ours = [&](uint32_t block) { return block - band.first_block < band.end_block - band.first_block; };
    for (const PairTarget target : targets) {
      if (is_ours(target.block))
        prefetch(block_of(target.block), extent<kSize>(pair.first.size) * extent<kSize>(pair.second.size));
    }
    for (const PairTarget* target = targets.data(); target != targets.data() + targets.size();
         ++target, record += pair.record_pitch) {
      if (!is_ours(target->block)) continue;
      const bool swapped = !Diagonal && target->detail != 0;
      const ArgumentPair::Columns left = swapped ? pair.second : pair.first;
      const ArgumentPair::Columns right = swapped || Diagonal ? pair.first : pair.second;
      SmallProduct<T> product{
          extent<kSize>(left.size), extent<kSize>(right.size), extent<Rows>(pair.rows), record + left.column,
          pair.row_length,          record + right.column,     pair.row_length,         1,
          block_of(target->block)};
      multiply_small<Into::add, kSize, kSize>(product);
      if (!Diagonal) continue;
      product.columns = 1;
      product.b = record + pair.row_length - 1;
      product.c = band.gradient + target->detail;
      multiply_small<Into::add, kSize, 1>(product);
    }
  }

  static PairKernel<T> kernels() { return {add, kFixed}; }
};

template <class T>
PairKernel<T> choose_pair_kernel(size_t size) {
  return look_up_kernels<PairTable, T, 1, 2, 3, 4, 6, 7, 9>(size);
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace lsq {

template <class T>
PairKernel<T> pair_kernel(Isa isa, const ArgumentPair& pair) {
  return LSQ_FOR_ISA(isa, choose_pair_kernel<T>)(pair.first.size == pair.second.size ? pair.first.size : kDynamic);
}

template PairKernel<float> pair_kernel(Isa, const ArgumentPair&);
template PairKernel<double> pair_kernel(Isa, const ArgumentPair&);

}  // namespace lsq
#endif
