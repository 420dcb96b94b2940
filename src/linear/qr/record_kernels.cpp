#include "linear/qr/record_kernels.hpp"

#include "base/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linear/qr/record_kernels.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

// Adds the lanes in the mask. Whole vectors are faster than masked stores, and the other lanes only get zeros added.
template <class T>
HWY_INLINE void add_lanes(hn::Mask<Wide<T>> mask, hn::Vec<Wide<T>> terms, T* sums) {
  constexpr Wide<T> d;
  hn::StoreU(hn::LoadU(d, sums) + hn::IfThenElseZero(mask, terms), d, sums);
}

// Applies one row's rotations to its columns [first, end), and to those of the triangle's rows.
template <class T, size_t Size>
HWY_INLINE void rotate_columns(const T* record, size_t given_size, T* triangle, size_t pitch, size_t first, size_t end,
                               T* row) {
  constexpr Wide<T> d;
  const size_t size = extent<Size>(given_size);
  for (size_t column = first; column < end; column += kWidth<Wide<T>>) {
    auto entries = hn::Load(d, row + column);
    LSQ_UNROLL
    for (size_t i = 0; i < size; ++i) {
      auto above = hn::Load(d, triangle + i * pitch + column);
      rotate_pair(hn::Set(d, record[i]), hn::Set(d, record[size + i]), above, entries);
      hn::Store(above, d, triangle + i * pitch + column);
    }
    hn::Store(entries, d, row + column);
  }
}

// Adds `size` entries to a row at any column. The stores are aligned, so the next loads can take their results early.
template <class T>
HWY_INLINE void add_entries(const T* entries, size_t size, size_t column, T* row) {
  constexpr Wide<T> d;
  constexpr size_t kStep = kWidth<Wide<T>>;
  size_t skipped = column % kStep;
  for (size_t c = column - skipped; c < column + size; c += kStep, skipped = 0) {
    const auto mask = hn::AndNot(hn::FirstN(d, skipped), hn::FirstN(d, std::min(column + size - c, kStep)));
    add_lanes<T>(mask, hn::LoadU(d, entries + c - column), row + c);
  }
}

template <class T, size_t Size>
void write_rotated_rows(const RecordGroup<T>& group, const RowTarget<T>& target, size_t size) {
  constexpr Wide<T> d;
  constexpr size_t kStep = kWidth<Wide<T>>;
  const size_t pitch = target.pitch;
  target.scratch.ensure(size * pitch);
  T* triangle = target.scratch.data();  // the columns of F in the rows of R
  for (size_t i = 0; i < size * pitch; i += kStep) hn::Store(hn::Zero(d), d, triangle + i);

  size_t first = pitch;  // of the columns that have entries so far
  size_t end = 0;
  T* const* row = target.rows;
  for (const uint32_t* word = group.factors.data(); word != group.factors.data() + group.factors.size();) {
    const RecordLayout& layout = group.layouts[word[0]];
    const size_t height = layout.rows;
    const size_t length = layout.length;
    const T* record = group.records + word[1];
    const T* f = record + 2 * size + 1;
    word += kWordsBeforeBlocks;
    for (const RecordLayout::Kept& kept : layout.kept) {
      if (*word != kNone) {
        const size_t column = target.first_columns[*word];
        first = std::min(first, column / kStep * kStep);
        end = std::max(end, column + kept.size);
        for (size_t i = 0; i < height; ++i) add_entries(f + i * length, kept.size, column, row[i]);
      }
      f += kept.size;
      ++word;
    }
    for (size_t i = 0; i < height; ++i, ++row, record += length) {
      if (size > 0) rotate_columns<T, Size>(record, size, triangle, pitch, first, end, *row);
      (*row)[target.right_side] = record[2 * size];
    }
  }
}

template <class T>
void write_record_rows(const RecordGroup<T>& group, const RowTarget<T>& target) {
  const size_t size = group.layouts[group.factors[0]].eliminated_size;
  if (size == 3) return write_rotated_rows<T, 3>(group, target, size);
  write_rotated_rows<T, kDynamic>(group, target, size);
}

template <class T>
void add_record_squares(const RecordGroup<T>& group, const Blocking& blocks, T* sums) {
  constexpr Wide<T> d;
  for (const uint32_t* word = group.factors.data(); word != group.factors.data() + group.factors.size();) {
    const RecordLayout& layout = group.layouts[word[0]];
    const T* f = group.records + word[1] + 2 * layout.eliminated_size + 1;
    word += kWordsBeforeBlocks;
    for (const RecordLayout::Kept& kept : layout.kept) {
      for (size_t c = 0; c < kept.size && *word != kNone; c += kWidth<Wide<T>>) {
        auto sum = hn::Zero(d);
        for (size_t row = 0; row < layout.rows; ++row) {
          const auto entries = hn::LoadU(d, f + row * layout.length + c);
          sum = hn::MulAdd(entries, entries, sum);
        }
        add_lanes<T>(hn::FirstN(d, kept.size - c), sum, sums + blocks.start(*word) + c);
      }
      f += kept.size;
      ++word;
    }
  }
}

template <class T>
RecordKernels<T> make_record_kernels() {
  return {write_record_rows<T>, add_record_squares<T>};
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace lsq {

template <class T>
RecordKernels<T> record_kernels(Isa isa) {
  return LSQ_FOR_ISA(isa, make_record_kernels<T>)();
}

template RecordKernels<float> record_kernels(Isa);
template RecordKernels<double> record_kernels(Isa);

}  // namespace lsq
#endif
