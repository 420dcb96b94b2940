#include "linear/qr/dense_qr_system.hpp"

#include <cmath>

#include "base/memory_limit.hpp"

namespace lsq {
namespace {

// A loop of a fixed length over arrays that do not overlap becomes vector instructions.
template <class T>
void add_line(const T* __restrict line, T* __restrict out) {
#pragma GCC unroll 16
  for (size_t lane = 0; lane < kLanes<T>; ++lane) out[lane] += line[lane];
}

}  // namespace

template <class T>
DenseQrSystem<T>::DenseQrSystem(const LaneStructure<T>& structure, const Columns& columns, const LinearConfig& config,
                                DenseBackend& dense)
    : LaneModel<T>(structure, config), columns_(columns), qr_(0, 0, dense) {
  arrange();
}

template <class T>
void DenseQrSystem<T>::arrange() {
  const Problem& problem = this->structure().problem();
  first_rows_.assign(1, 0);
  for (const FactorSet& factors : problem.factor_sets())
    first_rows_.push_back(first_rows_.back() + factors.places().live() * factors.signature().residual_size);
  size_t rows = first_rows_.back();
  for (const Prior& prior : problem.priors()) rows += prior.residuals();

  const size_t size = columns_.size();
  if (const double bytes = DampedQr<T>::bytes_needed(rows, size); bytes > memory_limit())
    require_memory(bytes, fmt::format("a dense QR factorization of {} unknowns", size));
  qr_.reshape(rows, size);
  right_side_.resize(qr_.plain().rows());
  squared_norms_.resize(size);
  damping_rows_.resize(size);
  solution_.resize(size);
}

// Adds to a column of full height. Within a set, the first rows of all factors come before their second rows, so that
// each line goes to consecutive entries.
template <class T>
void DenseQrSystem<T>::add_lines(const Chunk& chunk, Lines lines, T* column) const {
  constexpr size_t kLine = kLanes<T>;
  const FactorSet& factors = this->structure().layout(chunk.set).factors();
  const size_t live = factors.places().live();
  const size_t first = chunk.slots.first * kLine;
  const size_t count = std::min(chunk.slots.count * kLine, live - first);
  for (size_t row = 0; row < factors.signature().residual_size; ++row) {
    T* out = column + first_rows_[chunk.set] + row * live + first;
    const T* line = lines.first + row * lines.row_stride * kLine;
    size_t left = count;
    for (; left >= kLine; left -= kLine, out += kLine, line += lines.slot_stride * kLine) add_line(line, out);
    for (size_t lane = 0; lane < left; ++lane) out[lane] += line[lane];
  }
}

template <class T>
void DenseQrSystem<T>::add_derivatives(const Chunk& chunk, size_t argument, const T* rows) {
  constexpr size_t kLine = kLanes<T>;
  const LaneLayout<T>& layout = this->structure().layout(chunk.set);
  const SlotRows<T> shape = layout.rows(EvaluationMode::jacobians, nullptr, chunk.slots.count);
  const std::vector<uint32_t>& blocks = columns_.of_set(layout.factors().variable_set(argument));
  const uint32_t* variables = layout.variables(argument, chunk.slots.first);
  const size_t tangent = layout.type_of(argument).tangent_size();
  const T* derivatives = rows + layout.column_of(argument) * kLine;
  const auto column_of = [&](uint32_t block, size_t c) { return &qr_.plain()(0, columns_.blocks().start(block) + c); };

  // Where all factors have the same variable, as in a curve fit, whole lines go to the same column.
  if (layout.has_one_variable(argument)) {
    const uint32_t block = blocks[variables[0]];
    if (block == kNone) return;
    for (size_t c = 0; c < tangent; ++c)
      add_lines(chunk, {derivatives + c * kLine, shape.row_length, shape.slot_length}, column_of(block, c));
    return;
  }
  const size_t live = layout.factors().places().live();
  const size_t first = chunk.slots.first * kLine;
  const size_t count = std::min(chunk.slots.count * kLine, live - first);
  for (size_t i = 0; i < count; ++i) {
    const uint32_t block = blocks[variables[i]];
    if (block == kNone) continue;
    const T* lane = derivatives + i / kLine * shape.slot_length * kLine + i % kLine;
    for (size_t c = 0; c < tangent; ++c) {
      T* out = column_of(block, c) + first_rows_[chunk.set] + first + i;
      for (size_t row = 0; row < shape.rows; ++row) out[row * live] += lane[(row * shape.row_length + c) * kLine];
    }
  }
}

template <class T>
void DenseQrSystem<T>::write_dense_factors() {
  size_t out = first_rows_.back();
  for (const DenseFactor<T>& factor : this->jacobian().dense_factors()) {
    for (size_t row = 0; row < factor.rows; ++row, ++out) {
      right_side_[out] = factor.residuals[row];
      for (const DenseArgument& argument : factor.arguments) {
        const uint32_t block = columns_.of(argument.variable);
        if (block == kNone) continue;
        for (size_t c = 0; c < argument.size; ++c)
          qr_.plain()(out, columns_.blocks().start(block) + c) = factor.derivative(row, argument, c);
      }
    }
  }
  assert(out <= qr_.plain().rows());
}

// Factors J and rotates r, once per linearization.
template <class T>
void DenseQrSystem<T>::prepare() {
  if (this->is_prepared_) return;
  Stopwatch watch;
  qr_.plain().set_zero();
  right_side_.fill(0);
  for (const Chunk& chunk : this->structure().chunks()) {
    const LaneLayout<T>& layout = this->structure().layout(chunk.set);
    const SlotRows<T> shape = layout.rows(EvaluationMode::jacobians, nullptr, chunk.slots.count);
    lane_rows_.ensure(shape.slots * shape.slot_length * kLanes<T>);
    const T* rows = this->jacobian().rows(chunk.set, chunk.slots, lane_rows_.data(), 0);
    const Lines residuals{rows + (shape.row_length - 1) * kLanes<T>, shape.row_length, shape.slot_length};
    add_lines(chunk, residuals, right_side_.data());
    for (size_t k = 0; k < layout.factors().arity(); ++k) {
      if (layout.varied(k)) add_derivatives(chunk, k, rows);
    }
  }
  write_dense_factors();
  this->timings().system += watch.lap();

  qr_.plain().factor();
  qr_.plain().rotate(right_side_.data());
  for (size_t c = 0; c < columns_.size(); ++c) {
    right_side_[c] = -right_side_[c];
    squared_norms_[c] = qr_.squared_column_norm(c);
  }
  this->timings().factorization += watch.lap();
  this->is_prepared_ = true;
}

template <class T>
void DenseQrSystem<T>::column_norms(Vector& norms) {
  prepare();
  Buffer<T>& out = numbers_of<T>(norms);
  columns_.for_each_column(
      [&](size_t column, size_t index) { out[index] = static_cast<T>(std::sqrt(squared_norms_[column])); });
}

template <class T>
double DenseQrSystem<T>::squared_norm_of_product(const Vector& v) {
  prepare();
  columns_.gather(numbers_of<T>(v).data(), solution_.data());
  return qr_.squared_norm_of_product(solution_.data());
}

// A column of zeros gets a step of exactly zero, so that a constant component keeps its bits.
template <class T>
void DenseQrSystem<T>::solve_rotated(const T* right_side, T* step) {
  qr_.solve(right_side, solution_.data());
  for (size_t c = 0; c < columns_.size(); ++c) {
    if (squared_norms_[c] == 0) solution_[c] = 0;
  }
  columns_.scatter(solution_.data(), step);
}

template <class T>
std::optional<ModelCostChange> DenseQrSystem<T>::solve(const Damping& damping, Vector& step) {
  prepare();
  // With the substitution, which is about as quick as reading the clock.
  const ScopedTimer timer(this->timings().factorization);
  const LaneDamping<T> in_lanes = lane_damping<T>(damping);
  columns_.for_each_column([&](size_t column, size_t index) {  // in double, where a squared norm cannot overflow
    damping_rows_[column] = static_cast<T>(std::sqrt(in_lanes.for_column(squared_norms_[column], index)));
  });
  qr_.damp(damping_rows_.data());
  solve_rotated(right_side_.data(), numbers_of<T>(step).data());

  // The normal equations give −rᵀJ δ = ‖J δ‖² + λ ‖D δ‖², a sum without cancellation.
  ModelCostChange change{.curvature = qr_.squared_norm_of_product(solution_.data())};
  change.slope = -change.curvature;
  for (size_t c = 0; c < columns_.size(); ++c) change.slope -= std::pow(double{damping_rows_[c]} * solution_[c], 2);
  return change;
}

// Qᵀe = Qᵀr(probe) − Qᵀr − R v, so J is not needed again.
template <class T>
bool DenseQrSystem<T>::solve_correction(const Point& probe, const Vector& v, Vector& correction) {
  assert(this->is_prepared_);
  const ScopedTimer timer(this->timings().evaluation);
  this->jacobian().evaluate_probe(probe, probe_);
  error_.assign(right_side_.size(), 0);
  for (const Chunk& chunk : this->structure().chunks()) {
    const size_t rows = this->structure().layout(chunk.set).factors().signature().residual_size;
    add_lines(chunk, {&probe_.sets[chunk.set][chunk.slots.first * rows * kLanes<T>], 1, rows}, error_.data());
  }
  std::ranges::copy(probe_.dense, error_.data() + first_rows_.back());
  qr_.plain().rotate(error_.data());

  columns_.gather(numbers_of<T>(v).data(), solution_.data());
  for (size_t row = 0; row < columns_.size(); ++row) {
    T product = 0;
    for (size_t c = row; c < columns_.size(); ++c) product += qr_.plain()(row, c) * solution_[c];
    error_[row] = product - (error_[row] + right_side_[row]);  // negated, like the right side
  }
  solve_rotated(error_.data(), numbers_of<T>(correction).data());
  return true;
}

template class DenseQrSystem<float>;
template class DenseQrSystem<double>;

}  // namespace lsq
