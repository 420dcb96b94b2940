#include "linear/normal/hessian.hpp"

#include <set>

#include "base/text.hpp"

namespace lsq {
namespace {

constexpr size_t kLinesPerRecordChunk = 256;  // so that lines and records stay in the first-level cache
constexpr size_t kChunksPerThread = 24;       // so that threads seldom wait for each other

}  // namespace

template <class T>
Hessian<T>::Hessian(const LaneStructure<T>& structure, const SymbolicSystem& symbolic, DenseBackend& dense)
    : structure_(structure),
      columns_(symbolic.elimination.columns),
      pattern_(*symbolic.pattern),
      lanes_(lane_kernels<T>(structure.isa())),
      pairs_(symbolic.elimination.roles.size()),
      wide_(structure, symbolic.elimination, dense),
      products_(structure) {
  assert(symbolic.elimination.sets.empty() && pattern_.form() == Form::symmetric);
  for (size_t set = 0; set < pairs_.size(); ++set) {
    const std::vector<size_t>& kept = symbolic.elimination.roles[set].kept;
    for (size_t second = 0; second < kept.size(); ++second) {
      for (size_t first = 0; first <= second; ++first) pairs_[set].push_back(make_pair(set, kept[first], kept[second]));
    }
  }
  arrange();
}

template <class T>
typename Hessian<T>::Pair Hessian<T>::make_pair(size_t set, size_t first, size_t second) const {
  const LaneLayout<T>& layout = structure_.layout(set);
  const SlotRows<T> rows = layout.rows(EvaluationMode::jacobians, nullptr, 0);
  const auto columns_of = [&](size_t k) {
    return ArgumentPair::Columns{layout.column_of(k), layout.type_of(k).tangent_size()};
  };
  const ArgumentPair shape{columns_of(first), columns_of(second), rows.rows, rows.row_length,
                           round_up(rows.slot_length, kLanes<T>)};
  return {first, second, shape, pair_kernel<T>(structure_.isa(), shape)};
}

template <class T>
void Hessian<T>::find_targets(size_t set, Pair& pair) const {
  const LaneLayout<T>& layout = structure_.layout(set);
  const FactorSet& factors = layout.factors();
  const std::vector<uint32_t>& first_blocks = columns_.of_set(factors.variable_set(pair.first));
  const std::vector<uint32_t>& second_blocks = columns_.of_set(factors.variable_set(pair.second));
  pair.targets.resize(factors.places().live());
  for (size_t factor = 0; factor < pair.targets.size(); ++factor) {
    const uint32_t a = first_blocks[layout.variables(pair.first, 0)[factor]];
    const uint32_t b = second_blocks[layout.variables(pair.second, 0)[factor]];
    PairTarget target{kNone, 0};
    if (a != kNone && pair.first == pair.second) {
      target = {static_cast<uint32_t>(pattern_.blocks().starts[a]), static_cast<uint32_t>(pattern_.rows().start(a))};
    } else if (a != kNone && b != kNone && a != b) {  // a variable that is named twice has zeros the second time
      target = {static_cast<uint32_t>(pattern_.find(std::min(a, b), std::max(a, b)).value()), a > b ? 1U : 0U};
    }
    pair.targets[factor] = target;
  }
}

template <class T>
void Hessian<T>::arrange() {
  for (size_t set = 0; set < pairs_.size(); ++set) {
    for (Pair& pair : pairs_[set]) find_targets(set, pair);
  }
}

// Of the sets that go factor by factor.
template <class T>
void Hessian<T>::cut_into_chunks(const LaneJacobian<T>& jacobian) {
  chunks_.clear();
  chunk_size_ = 0;
  for (size_t set = 0; set < pairs_.size(); ++set) {
    const size_t slots = structure_.layout(set).slots();
    if (pairs_[set].empty() || slots == 0 || wide_.takes(jacobian, set)) continue;
    const size_t pitch = pairs_[set][0].shape.record_pitch;
    const size_t step = std::min(ceil_div(kLinesPerRecordChunk, pitch), slots);
    for (size_t first = 0; first < slots; first += step)
      chunks_.push_back({set, {first, std::min(step, slots - first)}});
    chunk_size_ = std::max(chunk_size_, step * pitch * kLanes<T>);
  }
  const size_t threads = structure_.threads().count();
  wave_ = threads == 1 ? 1 : std::min(kChunksPerThread * threads, chunks_.size());
  lines_.ensure(threads * chunk_size_);
  records_.ensure(wave_ * chunk_size_);
}

template <class T>
void Hessian<T>::evaluate(const LaneJacobian<T>& jacobian, const Chunk& chunk, T* records, size_t worker) {
  const ArgumentPair& shape = pairs_[chunk.set][0].shape;
  const T* lines = jacobian.rows(chunk.set, chunk.slots, &lines_[worker * chunk_size_], worker);
  lanes_.to_records(lines, shape.rows * shape.row_length, chunk.slots.count, records);
}

template <class T>
void Hessian<T>::sum(const Chunk& chunk, const T* records, size_t band, NormalSystem<T>& system) const {
  const size_t bands = structure_.threads().count();
  const size_t blocks = pattern_.block_count();
  const HessianBand<T> sums{pattern_, band * blocks / bands, (band + 1) * blocks / bands, system.matrix.values(),
                            system.gradient.data()};
  const size_t first = chunk.slots.first * kLanes<T>;
  for (const Pair& pair : pairs_[chunk.set]) {
    assert(first < pair.targets.size());
    const size_t count = std::min(chunk.slots.count * kLanes<T>, pair.targets.size() - first);
    pair.kernel.add(pair.shape, records, {&pair.targets[first], count}, sums);
  }
}

template <class T>
void Hessian<T>::assemble(const LaneJacobian<T>& jacobian, const LaneDamping<T>& /*damping*/, NormalSystem<T>& system) {
  Threads& threads = structure_.threads();
  cut_into_chunks(jacobian);
  system.matrix.set_zero();
  system.gradient.fill(0);
  for (size_t first = 0; first < chunks_.size(); first += wave_) {
    const size_t count = std::min(wave_, chunks_.size() - first);
    threads.run(count, [&](size_t i, size_t worker) {
      evaluate(jacobian, chunks_[first + i], &records_[i * chunk_size_], worker);
    });
    threads.run(threads.count(), [&](size_t band, size_t /*worker*/) {
      for (size_t i = 0; i < count; ++i) sum(chunks_[first + i], &records_[i * chunk_size_], band, system);
    });
  }
  for (size_t set = 0; set < pairs_.size(); ++set) {
    if (wide_.takes(jacobian, set)) wide_.add(jacobian, set, system);
  }
  const Blocking& blocks = columns_.blocks();
  for (size_t block = 0; block < blocks.count(); ++block) {
    const T* entries = system.matrix.diagonal_block(block);
    const size_t size = blocks.size(block);
    for (size_t c = 0; c < size; ++c) system.jtj_diagonal[blocks.start(block) + c] = entries[c * (size + 1)];
  }
  add_dense_factors(jacobian, columns_, system);
}

template <class T>
void Hessian<T>::assemble_gradient(const LaneJacobian<T>& jacobian, const LaneDamping<T>& /*damping*/, T* gradient) {
  full_gradient_.resize(structure_.problem().tangent_offsets().back());
  products_.gradient(jacobian, full_gradient_.data());
  columns_.gather(full_gradient_.data(), gradient);
}

// Both the solution and every iterate of CG have xᵀ(JᵀJ + λD²) x = −gᵀx, so ‖J x‖² needs no product.
template <class T>
ModelCostChange Hessian<T>::back_substitute(const LaneJacobian<T>& /*jacobian*/, const LaneDamping<T>& /*damping*/,
                                            const NormalSystem<T>& system, const T* x, T* step) {
  columns_.scatter(x, step);
  double slope = 0;
  double damped = 0;
  for (size_t i = 0; i < columns_.size(); ++i) {
    slope += double{system.gradient[i]} * x[i];
    damped += double{system.damping[i]} * x[i] * x[i];
  }
  return {slope, std::max(-slope - damped, 0.0)};
}

template <class T>
std::string Hessian<T>::describe_kernels() const {
  std::set<std::string> parts;
  for (const std::vector<Pair>& pairs : pairs_) {
    for (const Pair& pair : pairs) {
      if (pair.targets.empty()) continue;
      parts.insert(fmt::format("block {}x{} {}", pair.shape.first.size, pair.shape.second.size,
                               pair.kernel.fixed_size ? "fixed" : "general"));
    }
  }
  return join(parts, ", ");
}

template class Hessian<float>;
template class Hessian<double>;

}  // namespace lsq
