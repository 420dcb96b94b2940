#include "linear/mixed_precision.hpp"

#include "linear/schur/packs.hpp"

namespace lsq {

MixedPrecision::MixedPrecision(std::unique_ptr<LaneStructure<float>> structure, std::unique_ptr<HostModel> single)
    : structure_(std::move(structure)),
      single_(std::move(single)),
      jacobian_(*structure_),
      candidate_jacobian_(*structure_) {}

void MixedPrecision::follow_members(Packing& packing) {
  structure_->rearrange(packing.orders);
  single_->follow_members(packing);
}

// A model leaves the components of variables that are not live as they are, so those stay zero from here on.
void MixedPrecision::begin_solve(const SolverConfig& config, Timings& timings) {
  result_.numbers.assign(structure_->problem().tangent_offsets().back(), 0);
  norms_.numbers.assign(result_.numbers.size(), 0);
  single_->begin_solve(config, timings);
}

const Vector& MixedPrecision::rounded(const Vector& v) {
  convert<double>(numbers_of<double>(v), argument_.numbers);
  return argument_;
}

Damping MixedPrecision::rounded(const Damping& damping) {
  const auto into = [](const Vector* vector, HostVector<float>& single) -> const Vector* {
    if (vector == nullptr) return nullptr;
    convert<double>(numbers_of<double>(*vector), single.numbers);
    return &single;
  };
  return {damping.lambda, damping.scale, into(damping.floor, floor_), into(damping.lambdas, lambdas_),
          damping.norms != nullptr ? &norms_ : nullptr};
}

void MixedPrecision::widen_result(Vector& out) const { convert<float>(result_.numbers, numbers_of<double>(out)); }

void MixedPrecision::linearize(const Linearization& linearization) {
  jacobian_.update(unwrap<const LaneJacobian<double>>(linearization));
  single_->linearize(jacobian_);
}

void MixedPrecision::gradient(Vector& gradient) {
  single_->gradient(result_);
  widen_result(gradient);
}

void MixedPrecision::column_norms(Vector& norms) {
  single_->column_norms(result_);
  widen_result(norms);
}

double MixedPrecision::squared_norm_of_product(const Vector& v) { return single_->squared_norm_of_product(rounded(v)); }

std::optional<ModelCostChange> MixedPrecision::solve(const Damping& damping, Vector& step) {
  const std::optional<ModelCostChange> change = single_->solve(rounded(damping), result_);
  widen_result(step);
  if (damping.norms != nullptr) convert<float>(norms_.numbers, numbers_of<double>(*damping.norms));
  return change;
}

bool MixedPrecision::solve_correction(const Point& probe, const Vector& v, Vector& correction) {
  const bool solved = single_->solve_correction(probe, rounded(v), result_);
  widen_result(correction);
  return solved;
}

void MixedPrecision::solve_eliminated(const Linearization& linearization, const Damping& damping, Vector& step) {
  candidate_jacobian_.update(unwrap<const LaneJacobian<double>>(linearization));
  single_->eliminator()->solve_eliminated(candidate_jacobian_, rounded(damping), result_);
  widen_result(step);
}

}  // namespace lsq
