#include "step/cholesky_step.hpp"

#include "base/stopwatch.hpp"
#include "step/schur/block_layout.hpp"

namespace lsq {

template <class T>
CholeskyStep<T>::CholeskyStep(Objective<T>& objective, const Plan& plan, Packs packs, Columns columns)
    : threads_(objective.threads()),
      columns_(std::move(columns)),
      reducer_(objective, plan, std::move(packs), columns_),
      cholesky_(columns_.size(), objective.isa()),
      solution_(columns_.size()),
      column_norms_(columns_.size()) {}

// Adds a block to the lower triangle, transposed where it lies above the diagonal.
template <class T>
void CholeskyStep<T>::fold(const SummedBlock& block, const T* sums) {
  const T* entries = sums + size_t{block.offset} * kStrip;
  const size_t body = body_of(block.columns);
  const size_t pitch = pitch_of(block.columns);
  const T* border = entries + border_offset(block.rows, block.columns);
  const auto at = [&](size_t i, size_t j) { return j < body ? entries[i * pitch + j] : border[i]; };
  const auto add_row = [&](size_t row, size_t column, size_t count, const auto& entry) {
    T* out = &cholesky_.lower(row, column);
    for (size_t j = 0; j < count; ++j) out[j * kLanes<T>] += entry(j);
  };
  if (block.row > block.column) {
    for (size_t i = 0; i < block.rows; ++i) {
      add_row(block.row + i, block.column, body, [&](size_t j) { return entries[i * pitch + j]; });
      if (body < block.columns) cholesky_.lower(block.row + i, block.column + body) += border[i];
    }
  } else if (block.row < block.column) {
    for (size_t j = 0; j < block.columns; ++j)
      add_row(block.column + j, block.row, block.rows, [&](size_t i) { return at(i, j); });
  } else {
    for (size_t i = 0; i < block.rows; ++i) {
      add_row(block.row + i, block.row, i + 1, [&](size_t j) { return at(i, j) + (block.diagonal ? 0 : at(j, i)); });
    }
  }
  for (size_t i = 0; block.diagonal && i < block.rows; ++i) {
    solution_[block.row + i] -= entries[gradient_offset(block.rows) + i];
    column_norms_[block.row + i] += entries[column_norms_offset(block.rows) + i];
  }
}

template <class T>
std::optional<Prediction> CholeskyStep<T>::solve(const Damping<T>& damping, T* step, PhaseSeconds& seconds) {
  Stopwatch watch;
  cholesky_.set_zero();
  solution_.fill(0);
  column_norms_.fill(0);
  reducer_.reduce(damping, [&](std::span<const typename Reducer<T>::Share> shares) {
    // Each task owns a band of rows, and takes the partitions in order.
    const size_t bands = threads_.count();
    threads_.run(bands, [&](size_t band, size_t /*worker*/) {
      const auto edge = [&](size_t i) {
        return static_cast<size_t>(static_cast<double>(columns_.size()) *
                                   std::sqrt(static_cast<double>(i) / static_cast<double>(bands)));
      };
      const size_t first = edge(band);
      const size_t end = edge(band + 1);
      for (const auto& share : shares) {
        for (const SummedBlock& block : share.blocks) {
          const size_t row = std::max(block.row, block.column);
          if (row >= first && row < end) fold(block, share.sums.data());
        }
      }
    });
  });
  for (size_t i = 0; i < columns_.size(); ++i) cholesky_.lower(i, i) += damping.for_column(column_norms_[i]);
  seconds.system += watch.lap();

  const bool factored = cholesky_.factor(threads_);
  if (factored) cholesky_.solve(solution_.data());
  seconds.factorization += watch.lap();
  if (!factored) return std::nullopt;

  columns_.scatter(solution_.data(), step);
  const Prediction prediction = reducer_.substitute(damping, step);
  seconds.substitution += watch.lap();
  return prediction;
}

template class CholeskyStep<float>;
template class CholeskyStep<double>;

}  // namespace lsq
