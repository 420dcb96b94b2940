#include "linear/normal/hessian.hpp"

#include <set>

#include "base/text.hpp"

namespace lsq {
namespace {

constexpr size_t kChunkLines = 256;
constexpr size_t kChunksPerThread = 24;

}  // namespace

template <class T>
Hessian<T>::Hessian(HostEvaluator<T>& evaluator, const Plan& plan)
    : NormalEquations<T>(plan, evaluator.isa()), evaluator_(evaluator), lanes_(lane_kernels<T>(evaluator.isa())) {
  for (size_t set = 0; set < plan.elimination.roles.size(); ++set) {
    const std::vector<size_t>& kept = plan.elimination.roles[set].kept;
    std::vector<Pair>& pairs = pairs_.emplace_back();
    if (kept.empty() || evaluator.lanes(set).slots() == 0) continue;
    for (size_t second = 0; second < kept.size(); ++second) {
      for (size_t first = 0; first <= second; ++first) pairs.push_back(make_pair(set, kept[first], kept[second]));
    }
    const size_t slots = evaluator.lanes(set).slots();
    const size_t pitch = pairs[0].arguments.record_pitch;
    const size_t step = std::min(ceil_div(kChunkLines, pitch), slots);
    for (size_t first = 0; first < slots; first += step)
      chunks_.push_back({set, {first, std::min(step, slots - first)}});
    chunk_scalars_ = std::max(chunk_scalars_, step * pitch * kLanes<T>);
  }
  const size_t threads = evaluator.threads().count();
  wave_ = threads == 1 ? 1 : std::min(kChunksPerThread * threads, chunks_.size());
  lines_ = Buffer<T>(threads * chunk_scalars_);
  records_ = Buffer<T>(wave_ * chunk_scalars_);
}

template <class T>
typename Hessian<T>::Pair Hessian<T>::make_pair(size_t set, size_t first, size_t second) const {
  const LaneFactors<T>& lanes = evaluator_.lanes(set);
  const FactorSet& factors = lanes.factors();
  const Signature& signature = factors.signature();
  const auto place = [&](size_t k) {
    return ArgumentPair::Place{signature.column_of(k), evaluator_.problem().type_of(factors, k).tangent_size()};
  };
  const ArgumentPair arguments{place(first), place(second), signature.residual_size,
                               signature.row_length(EvaluationMode::jacobians),
                               round_up(signature.outputs(EvaluationMode::jacobians), kLanes<T>)};
  Pair pair{arguments, pair_kernel<T>(evaluator_.isa(), arguments), Buffer<PairTarget>(factors.places().live())};
  const BlockPattern& pattern = this->matrix_.pattern();
  const std::vector<uint32_t>& first_blocks = this->columns_.of_set(factors.variable_set(first));
  const std::vector<uint32_t>& second_blocks = this->columns_.of_set(factors.variable_set(second));
  for (size_t factor = 0; factor < pair.targets.size(); ++factor) {
    const uint32_t a = first_blocks[lanes.variables(first, 0)[factor]];
    const uint32_t b = second_blocks[lanes.variables(second, 0)[factor]];
    PairTarget& target = pair.targets[factor] = {kNone, 0};
    if (a == kNone || b == kNone) continue;
    // A variable that is named twice has all its derivatives in its first place.
    if (first == second) {
      target = {static_cast<uint32_t>(pattern.blocks().starts[a]), static_cast<uint32_t>(pattern.rows().start(a))};
    } else if (a != b) {
      target = {static_cast<uint32_t>(pattern.find(std::min(a, b), std::max(a, b)).value()), a > b ? 1U : 0U};
    }
  }
  return pair;
}

template <class T>
void Hessian<T>::evaluate(const Chunk& chunk, T* records, size_t worker) {
  const ArgumentPair& shape = pairs_[chunk.set][0].arguments;
  const T* lines = evaluator_.jacobians(chunk.set, chunk.slots, &lines_[worker * chunk_scalars_], worker);
  lanes_.to_records(lines, shape.rows * shape.row_length, chunk.slots.count, records);
}

template <class T>
void Hessian<T>::sum(const Chunk& chunk, const T* records, size_t band) {
  const BlockPattern& pattern = this->matrix_.pattern();
  const size_t bands = evaluator_.threads().count();
  const size_t first = chunk.slots.first * kLanes<T>;
  const HessianBand<T> sums{pattern, band * pattern.block_count() / bands, (band + 1) * pattern.block_count() / bands,
                            this->matrix_.values(), this->gradient_.data()};
  for (const Pair& pair : pairs_[chunk.set]) {
    const size_t count = std::min(chunk.slots.count * kLanes<T>, pair.targets.size() - first);
    pair.kernel.add(pair.arguments, records, {&pair.targets[first], count}, sums);
  }
}

template <class T>
void Hessian<T>::linearize() {
  Threads& threads = evaluator_.threads();
  this->matrix_.set_zero();
  this->gradient_.fill(0);
  for (size_t first = 0; first < chunks_.size(); first += wave_) {
    const size_t count = std::min(wave_, chunks_.size() - first);
    threads.run(count,
                [&](size_t i, size_t worker) { evaluate(chunks_[first + i], &records_[i * chunk_scalars_], worker); });
    threads.run(threads.count(), [&](size_t band, size_t /*worker*/) {
      for (size_t i = 0; i < count; ++i) sum(chunks_[first + i], &records_[i * chunk_scalars_], band);
    });
  }
  const Blocking& blocks = this->columns_.blocks();
  T* norm = this->column_norms_.data();
  for (size_t block = 0; block < blocks.count(); ++block) {
    const T* diagonal = this->matrix_.diagonal_block(block);
    for (size_t c = 0; c < blocks.size(block); ++c) *norm++ = diagonal[c * (blocks.size(block) + 1)];
  }
  this->add_prior(evaluator_);
}

// Both the solution and every iterate of CG have xᵀ(JᵀJ + λD²) x = −gᵀx, so ‖J x‖² needs no product.
template <class T>
ModelCostChange Hessian<T>::complete(const Damping<T>& damping, const T* x, T* step) {
  this->columns_.scatter(x, step);
  double slope = 0;
  double damped = 0;
  for (size_t i = 0; i < this->gradient_.size(); ++i) {
    slope += double{this->gradient_[i]} * x[i];
    damped += double{damping.for_column(this->column_norms_[i])} * x[i] * x[i];
  }
  return {slope, std::max(-slope - damped, 0.0)};
}

template <class T>
std::string Hessian<T>::describe_kernels() const {
  std::set<std::string> parts;
  for (const std::vector<Pair>& pairs : pairs_) {
    for (const auto& [arguments, kernel, targets] : pairs) {
      parts.insert(fmt::format("block {}x{} {}", arguments.first.size, arguments.second.size,
                               kernel.fixed_size ? "fixed" : "general"));
    }
  }
  return join(parts, ", ");
}

template class Hessian<float>;
template class Hessian<double>;

}  // namespace lsq
