#include "linear/qr/sparse_qr_system.hpp"

#include <cmath>

namespace lsq {

template <class T>
SparseQrSystem<T>::SparseQrSystem(const LaneStructure<T>& structure, const SymbolicSystem& symbolic,
                                  const LinearConfig& config, Packs packs, DenseBackend& dense)
    : LaneModel<T>(structure, config),
      columns_(symbolic.elimination.columns),
      eliminator_(structure, symbolic, config, std::move(packs)),
      rows_(structure, symbolic.elimination, eliminator_.packs()),
      qr_(std::make_shared<FrontTree>(rows_.take_groups(), *symbolic.pattern, symbolic.tree), Keep::right_side, dense),
      damping_rows_(columns_.size()),
      solution_(columns_.size()),
      error_(structure) {
  if (!config.two_stage_qr) return;
  assert(!eliminates());
  triangle_.emplace(qr_);
  second_qr_.emplace(std::make_shared<FrontTree>(triangle_->groups(), *symbolic.pattern, symbolic.tree),
                     Keep::right_side, dense);
}

// Without elimination the rows do not depend on the damping, and are formed once per linearization.
template <class T>
void SparseQrSystem<T>::prepare() {
  if (this->is_prepared_ && !eliminates()) return;
  Stopwatch watch;
  rows_.update(eliminator_, this->jacobian(), damping_);
  this->timings().system += watch.lap();
  if (triangle_) {
    qr_.factor(rows_, nullptr, 0);
    triangle_->update();
    this->timings().factorization += watch.lap();
  }
  this->is_prepared_ = true;
}

template <class T>
ModelCostChange SparseQrSystem<T>::factor_and_solve(SparseQr<T>& qr, const RowSource<T>& rows,
                                                    const LaneJacobian<T>& jacobian, T* step) {
  Stopwatch watch;
  qr.factor(rows, damping_rows_.data(), 0);
  qr.solve(solution_.data());
  for (size_t i = 0; i < solution_.size(); ++i) {
    if (rows_.jtj_diagonal()[i] == 0) solution_[i] = 0;  // exactly, so that a constant component keeps its bits
  }
  this->timings().factorization += watch.lap();
  columns_.scatter(solution_.data(), step);
  const ModelCostChange change = eliminator_.back_substitute(jacobian, damping_, step);
  this->timings().substitution += watch.lap();
  return change;
}

template <class T>
std::optional<ModelCostChange> SparseQrSystem<T>::solve(const Damping& damping, Vector& step) {
  damping_ = lane_damping<T>(damping);
  prepare();
  columns_.for_each_column([&](size_t column, size_t index) {
    damping_rows_[column] = std::sqrt(damping_.for_column(rows_.jtj_diagonal()[column], index));
  });
  T* out = numbers_of<T>(step).data();
  if (triangle_ && second_qr_) return factor_and_solve(*second_qr_, *triangle_, this->jacobian(), out);
  return factor_and_solve(qr_, rows_, this->jacobian(), out);
}

// Q is not kept, so another right side takes another factorization.
template <class T>
bool SparseQrSystem<T>::solve_correction(const Point& probe, const Vector& v, Vector& correction) {
  Stopwatch watch;
  damping_.norms = nullptr;
  error_.update(this->jacobian(), probe, numbers_of<T>(v).data());
  this->timings().evaluation += watch.lap();
  this->is_prepared_ = false;
  rows_.update(eliminator_, error_, damping_);
  this->timings().system += watch.lap();
  factor_and_solve(qr_, rows_, error_, numbers_of<T>(correction).data());
  return true;
}

template class SparseQrSystem<float>;
template class SparseQrSystem<double>;

}  // namespace lsq
