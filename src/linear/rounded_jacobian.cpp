#include "linear/rounded_jacobian.hpp"

namespace lsq {
namespace {

constexpr size_t kHalves = kLanes<float> / kLanes<double>;

// For `slots` slots of `lines` lines each, in single precision.
void round_slots(const double* in, size_t slots, size_t lines, float* out) {
  for (size_t half = 0; half < slots * kHalves; ++half) {
    float* line = out + half / kHalves * lines * kLanes<float> + half % kHalves * kLanes<double>;
    for (size_t i = 0; i < lines; ++i, in += kLanes<double>, line += kLanes<float>) {
      for (size_t lane = 0; lane < kLanes<double>; ++lane) line[lane] = static_cast<float>(in[lane]);
    }
  }
}

void round_rows(const DenseRows<double>& from, size_t rows, DenseRows<float>& to) {
  to.reset(rows, from.columns());
  for (size_t row = 0; row < rows; ++row) {
    for (size_t c = 0; c < from.columns(); ++c) to.row(row)[c] = static_cast<float>(from.row(row)[c]);
  }
}

}  // namespace

void RoundedJacobian::update(const LaneJacobian<double>& precise) {
  precise_ = &precise;
  const std::span<const DenseFactor<double>> factors = precise.dense_factors();
  if (copies_.size() < factors.size()) copies_.resize(factors.size());
  dense_factors_.clear();
  for (size_t i = 0; i < factors.size(); ++i) {
    const DenseFactor<double>& factor = factors[i];
    DenseCopy& copy = copies_[i];
    round_rows(*factor.unchained, factor.rows, copy.unchained);
    round_rows(*factor.hessian, factor.columns(), copy.hessian);
    convert(factor.chain, copy.chain);
    convert(std::span(factor.residuals, factor.rows), copy.residuals);
    convert(std::span(factor.gradient, factor.columns()), copy.gradient);
    dense_factors_.push_back({factor.arguments, factor.rows, &copy.unchained, copy.chain, &copy.hessian,
                              copy.residuals.data(), copy.gradient.data()});
  }
}

const float* RoundedJacobian::rows(size_t set, Range slots, float* space, size_t worker) const {
  const size_t lines = structure_.layout(set).lines_per_slot(EvaluationMode::jacobians);
  Buffer<double>& precise_space = precise_rows_[worker];
  precise_space.ensure(slots.count * lines * kLanes<float>);
  const Range halves{slots.first * kHalves, slots.count * kHalves};
  round_slots(precise_->rows(set, halves, precise_space.data(), worker), slots.count, lines, space);
  return space;
}

void RoundedJacobian::evaluate_probe(const Point& probe, ProbeResiduals<float>& out) const {
  precise_->evaluate_probe(probe, precise_probe_);
  out.sets.resize(precise_probe_.sets.size());
  for (size_t set = 0; set < out.sets.size(); ++set) {
    const LaneLayout<float>& layout = structure_.layout(set);
    const size_t lines = layout.factors().signature().residual_size;
    assert(precise_probe_.sets[set].size() == layout.slots() * lines * kLanes<float>);
    out.sets[set].resize(precise_probe_.sets[set].size());
    round_slots(precise_probe_.sets[set].data(), layout.slots(), lines, out.sets[set].data());
  }
  convert<double>(precise_probe_.dense, out.dense);
  convert<double>(precise_probe_.dense_gradients, out.dense_gradients);
}

}  // namespace lsq
