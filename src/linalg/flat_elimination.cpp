#include "linalg/flat_elimination.hpp"

#include <algorithm>
#include <span>

namespace lsq {

// Rows with a zero in the column are not touched. The largest entry is the pivot, which keeps light rows accurate
// beside heavy ones (Powell and Reid).
template <class T>
size_t FlatElimination<T>::triangulate(DenseRows<T>& matrix, size_t row, size_t first, size_t end,
                                       const double* squares) {
  make_room(rows_, matrix.rows());
  make_room(reflector_, matrix.rows());
  rows_.resize(matrix.rows());
  reflector_.resize(matrix.rows());
  const double noise = row_noise();
  for (size_t column = first; column < end && row < matrix.rows(); ++column) {
    // Gathers the rows that have an entry in this column. There is no branch: the next row overwrites one without.
    size_t count = 0;
    for (size_t i = row; i < matrix.rows(); ++i) {
      rows_[count] = matrix.row(i);
      reflector_[count] = matrix.row(i)[column];
      count += reflector_[count] != 0 ? 1 : 0;
    }
    const auto v = std::span(reflector_).first(count);
    double square = 0;
    for (const double entry : v) square += entry * entry;
    const double least =
        std::max<double>(squares != nullptr ? noise * squares[column] : 0, std::numeric_limits<T>::min());
    if (square <= least) {
      for (size_t i = 0; i < count; ++i) rows_[i][column] = 0;
      continue;
    }
    const auto pivot =
        static_cast<size_t>(std::ranges::max_element(v, {}, [](T x) { return std::abs(x); }) - v.begin());
    const double head = v[pivot];
    const double diagonal = -std::copysign(std::sqrt(square), head);
    const auto scale = static_cast<T>(1 / (head - diagonal));
    for (T& entry : v) entry *= scale;
    v[pivot] = 1;
    vectors_.reflect(v.data(), static_cast<T>((diagonal - head) / diagonal), rows_.data(), count,
                     column / kLanes<T> * kLanes<T>, matrix.pitch());
    for (size_t i = 0; i < count; ++i) rows_[i][column] = i == pivot ? static_cast<T>(diagonal) : 0;
    if (rows_[pivot] != matrix.row(row)) std::swap_ranges(matrix.row(row), matrix.row(row + 1), rows_[pivot]);
    ++row;
  }
  return row;
}

// The pivot's row is scaled to that of the Cholesky factor, so that the update is symmetric to the bit.
template <class T>
void FlatElimination<T>::eliminate(DenseRows<T>& normal, size_t count, const double* squares) {
  while (true) {
    size_t pivot = count;
    double best = normal_noise();
    for (size_t c = 0; c < count; ++c) {
      if (!(normal.row(c)[c] > best * squares[c])) continue;
      best = normal.row(c)[c] / squares[c];
      pivot = c;
    }
    if (pivot == count) return;
    T* row = normal.row(pivot);
    const T scale = 1 / std::sqrt(row[pivot]);
    for (size_t c = 0; c < normal.columns(); ++c) row[c] *= scale;
    row[pivot] = 0;
    for (size_t i = 0; i < normal.rows(); ++i) {
      const T factor = -row[i];
      if (factor != 0) vectors_.add_rows(&factor, row, 1, normal.pitch(), normal.row(i));
      normal.row(i)[pivot] = 0;
    }
    std::fill_n(row, normal.columns(), T{0});
  }
}

template class FlatElimination<float>;
template class FlatElimination<double>;

}  // namespace lsq
