#include "linear/schur/schur_complement.hpp"

#include "linear/schur/block_layout.hpp"

namespace lsq {
namespace {

// Loops of a fixed length become vector instructions.
template <class T>
void add_row(const T* __restrict row, size_t count, T* __restrict out) {
  for (; count >= kStrip; count -= kStrip, row += kStrip, out += kStrip) {
    for (size_t j = 0; j < kStrip; ++j) out[j] += row[j];
  }
  for (size_t j = 0; j < count; ++j) out[j] += row[j];
}

}  // namespace

template <class T>
SchurComplement<T>::SchurComplement(HostEvaluator<T>& evaluator, const Plan& plan, Packs packs)
    : NormalEquations<T>(plan, evaluator.isa()),
      evaluator_(evaluator),
      implicit_(plan.is_implicit()),
      eliminator_(evaluator, plan, std::move(packs)) {}

// Each task owns some runs of cells, and takes the partitions in order.
template <class T>
template <class Body>
void SchurComplement<T>::for_each_block(Shares shares, const Body& body) {
  constexpr uint32_t kRun = 16;
  const auto tasks = static_cast<uint32_t>(evaluator_.threads().count());
  evaluator_.threads().run(tasks, [&](size_t task, size_t /*worker*/) {
    for (const auto& share : shares) {
      for (const SummedBlock& block : share.blocks) {
        if (block.cell / kRun % tasks == task) body(block, &share.sums[size_t{block.offset} * kStrip]);
      }
    }
  });
}

// A share's block is row-major, so as it stands it is the upper block of a pair that lies below the diagonal.
template <class T>
void SchurComplement<T>::fold(const SummedBlock& block, const T* entries) {
  const size_t body = body_of(block.columns);
  const size_t pitch = pitch_of(block.columns);
  const T* border = entries + border_offset(block.rows, block.columns);
  T* out = this->matrix_.values() + this->matrix_.pattern().offset(block.cell);
  for (size_t i = 0; block.row >= block.column && i < block.rows; ++i) {
    add_row(entries + i * pitch, body, out + i * block.columns);
    if (body < block.columns) out[i * block.columns + body] += border[i];
  }
  for (size_t i = 0; block.row <= block.column && !block.diagonal && i < block.rows; ++i) {
    for (size_t j = 0; j < body; ++j) out[i + j * block.rows] += entries[i * pitch + j];
    if (body < block.columns) out[i + body * block.rows] += border[i];
  }
  const size_t first = this->columns_.blocks().start(block.row);
  for (size_t i = 0; block.diagonal && i < block.rows; ++i) {
    this->gradient_[first + i] += entries[gradient_offset(block.rows) + i];
    this->column_norms_[first + i] += entries[column_norms_offset(block.rows) + i];
  }
}

template <class T>
void SchurComplement<T>::damp(const Damping<T>& damping) {
  this->matrix_.set_zero();
  this->gradient_.fill(0);
  this->column_norms_.fill(0);
  eliminator_.reduce(damping, nullptr, [&](Shares shares) {
    for_each_block(shares, [&](const SummedBlock& block, const T* entries) { fold(block, entries); });
  });
  this->add_prior(evaluator_);
  ranks().sum(this->matrix_.values(), this->matrix_.pattern().nonzeros());
  for (Buffer<T>* sums : {&this->gradient_, &this->column_norms_}) ranks().sum(sums->data(), sums->size());
}

template <class T>
void SchurComplement<T>::multiply(const Damping<T>& damping, const T* x, T* y, T* step) {
  if (!implicit_) return this->matrix_.multiply(x, y);
  this->columns_.scatter(x, step);
  std::fill_n(y, this->columns_.size(), T{0});
  eliminator_.reduce(damping, step, [&](Shares shares) {
    for_each_block(shares, [&](const SummedBlock& block, const T* entries) {
      T* out = y + this->columns_.blocks().start(block.row);
      for (size_t i = 0; i < block.rows; ++i) out[i] += entries[gradient_offset(block.rows) + i];
    });
  });
  evaluator_.with_prior([&](auto& prior) {
    const auto* product = prior.multiply(step);
    prior.for_each_column([&](const auto& block, size_t component, size_t column, size_t /*index*/) {
      const uint32_t row = this->columns_.of(block.variable);
      if (row != kNone) y[this->columns_.blocks().start(row) + component] += static_cast<T>(product[column]);
    });
  });
  ranks().sum(y, this->columns_.size());
}

template <class T>
ModelCostChange SchurComplement<T>::complete(const Damping<T>& damping, const T* x, T* step) {
  this->columns_.scatter(x, step);
  const ModelCostChange own = eliminator_.substitute(damping, step);
  double sums[] = {own.slope, own.curvature};
  ranks().sum(sums, 2);
  return {sums[0], sums[1]};
}

template class SchurComplement<float>;
template class SchurComplement<double>;

}  // namespace lsq
