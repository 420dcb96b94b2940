#include "linalg/dense/householder.hpp"

#include "linalg/dense/reflector.hpp"

namespace lsq {

// The top square of V, with its ones and zeros written out.
template <class T>
ConstView<T> HouseholderQr<T>::head_of(ConstView<T> v, size_t worker) {
  const MatrixView<T> head = workspaces_[worker].head.reshape(v.columns, v.columns);
  for (size_t j = 0; j < v.columns; ++j) {
    std::fill_n(head.at(0, j), j, T{0});
    std::copy_n(v.at(j, j), v.columns - j, head.at(j, j));
    head(j, j) = 1;
  }
  return head;
}

// C ← (I − V T Vᵀ) C.
template <class T>
void HouseholderQr<T>::reflect(ConstView<T> v, ConstView<T> t, MatrixView<T> c, size_t worker) {
  DenseRoutines<T>& routines = algebra_.routines(worker);
  const size_t width = v.columns;
  const ConstView<T> head = head_of(v, worker);
  const ConstView<T> tail = v.from(width, 0);
  const MatrixView<T> along = workspaces_[worker].along.reshape_to_zeros(width, c.columns);
  const MatrixView<T> weights = workspaces_[worker].weights.reshape_to_zeros(width, c.columns);
  routines.add_product(1, head.transposed(), c.row_range(0, width), along);
  routines.add_product(1, tail.transposed(), c.from(width, 0), along);
  routines.add_product(1, t, along, weights);
  routines.add_product(-1, head, weights, c.row_range(0, width));
  routines.add_product(-1, tail, weights, c.from(width, 0));
}

// Writes the upper right block of T, which is zero so far.
template <class T>
void HouseholderQr<T>::join_triangles(ConstView<T> v, size_t half, MatrixView<T> t) {
  DenseRoutines<T>& routines = algebra_.routines();
  const size_t width = v.columns - half;
  const ConstView<T> left = v.block(half, 0, v.rows - half, half).transposed();
  const ConstView<T> right = v.from(half, half);
  const MatrixView<T> overlap = workspaces_[0].along.reshape_to_zeros(half, width);
  const MatrixView<T> scaled = workspaces_[0].weights.reshape_to_zeros(half, width);
  routines.add_product(1, left.column_range(0, width), head_of(right, 0), overlap);
  routines.add_product(1, left.from(0, width), right.from(width, 0), overlap);
  routines.add_product(1, overlap, t.from(half, half), scaled);
  routines.add_product(-1, t.block(0, 0, half, half), scaled, t.block(0, half, half, width));
}

template <class T>
void HouseholderQr<T>::factor_block(MatrixView<T> v, MatrixView<T> t) {
  if (v.columns == 1) {
    t(0, 0) = make_reflector(algebra_.vectors(), v.data, v.rows);
    return;
  }
  const size_t half = v.columns / 2;
  const MatrixView<T> first_triangle = t.block(0, 0, half, half);
  factor_block(v.column_range(0, half), first_triangle);
  reflect(v.column_range(0, half), first_triangle.transposed(), v.from(0, half), 0);
  factor_block(v.from(half, half), t.from(half, half));
  join_triangles(v, half, t);
}

template <class T>
void HouseholderQr<T>::form_triangle(ConstView<T> v, const T* taus, MatrixView<T> t) {
  if (v.columns == 1) {
    t(0, 0) = taus[0];
    return;
  }
  const size_t half = v.columns / 2;
  form_triangle(v.column_range(0, half), taus, t.block(0, 0, half, half));
  form_triangle(v.from(half, half), taus + half, t.from(half, half));
  join_triangles(v, half, t);
}

template <class T>
void HouseholderQr<T>::factor(MatrixView<T> a, size_t count) {
  assert(a.row_stride == 1 && count <= std::min(a.rows, a.columns));
  const size_t most = std::min(a.rows, a.columns);
  a_ = a;
  count_ = count;
  triangles_.reshape_to_zeros(std::min(kBlock, most), most);
  for (size_t first = 0; first < count; first += kBlock) {
    const size_t width = std::min(kBlock, count - first);
    const MatrixView<T> v = a.block(first, first, a.rows - first, width);
    const MatrixView<T> t = triangle_of(first, width);
    const MatrixView<T> trailing = a.from(first, first + width);
    factor_block(v, t);
    algebra_.for_each_tile(trailing.columns, 4.0 * static_cast<double>(v.rows * width),
                           [&](size_t column, size_t columns, size_t worker) {
                             reflect(v, t.transposed(), trailing.column_range(column, columns), worker);
                           });
  }
}

template <class T>
std::vector<uint32_t> HouseholderQr<T>::finish_with_pivoting(DenseRoutines<T>& routines, T negligible) {
  assert(count_ % kBlock == 0 && count_ < std::min(a_.rows, a_.columns));
  const MatrixView<T> trailing = a_.from(count_, count_);
  std::vector<uint32_t> order(trailing.columns);
  std::vector<T> taus(std::min(trailing.rows, trailing.columns));
  routines.factor_pivoted_qr(trailing, negligible, order, taus.data());

  // The rows of R that were finished follow their columns.
  const MatrixView<T> finished = a_.block(0, count_, count_, trailing.columns);
  DenseMatrix<T> before(finished.rows, finished.columns);
  algebra_.copy(finished, before.view());
  for (size_t j = 0; j < order.size(); ++j)
    algebra_.copy(before.view().column_range(order[j], 1), finished.column_range(j, 1));

  for (size_t first = 0; first < taus.size(); first += kBlock) {
    const size_t width = std::min(kBlock, taus.size() - first);
    form_triangle(trailing.block(first, first, trailing.rows - first, width), &taus[first],
                  triangle_of(count_ + first, width));
  }
  count_ += taus.size();
  return order;
}

// Qᵀ takes the blocks in order, and Q in reverse.
template <class T>
void HouseholderQr<T>::apply(bool transpose, MatrixView<T> b) {
  assert(b.rows == a_.rows && b.row_stride == 1);
  const size_t blocks = ceil_div(count_, kBlock);
  algebra_.for_each_tile(b.columns, 4.0 * static_cast<double>(a_.rows * count_),
                         [&](size_t column, size_t columns, size_t worker) {
                           for (size_t step = 0; step < blocks; ++step) {
                             const size_t first = (transpose ? step : blocks - 1 - step) * kBlock;
                             const size_t width = std::min(kBlock, count_ - first);
                             const MatrixView<T> t = triangle_of(first, width);
                             reflect(a_.block(first, first, a_.rows - first, width), transpose ? t.transposed() : t,
                                     b.block(first, column, b.rows - first, columns), worker);
                           }
                         });
}

template class HouseholderQr<float>;
template class HouseholderQr<double>;

}  // namespace lsq
