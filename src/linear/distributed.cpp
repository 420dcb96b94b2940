#include "linear/distributed.hpp"

#include <cmath>

namespace lsq {

template <class T>
void DistributedAssembler<T>::assemble(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping,
                                       NormalSystem<T>& system) {
  own_->assemble(jacobian, damping, system);
  ranks_.sum(system.matrix.values(), system.matrix.pattern().nonzeros());
  ranks_.sum(system.gradient.data(), system.gradient.size());
  ranks_.sum(system.jtj_diagonal.data(), system.jtj_diagonal.size());
}

template <class T>
void DistributedAssembler<T>::assemble_gradient(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping,
                                                T* gradient) {
  own_->assemble_gradient(jacobian, damping, gradient);
  ranks_.sum(gradient, columns_.size());
}

// A system that is formed has been summed already.
template <class T>
void DistributedAssembler<T>::multiply(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping,
                                       const NormalSystem<T>& system, const T* x, T* y, T* scratch) {
  own_->multiply(jacobian, damping, system, x, y, scratch);
  if (system.matrix.pattern().form() == Form::diagonal) ranks_.sum(y, columns_.size());
}

template <class T>
ModelCostChange DistributedAssembler<T>::back_substitute(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping,
                                                         const NormalSystem<T>& system, const T* x, T* step) {
  const ModelCostChange own = own_->back_substitute(jacobian, damping, system, x, step);
  double sums[] = {own.slope, own.curvature};
  ranks_.sum(sums, 2);
  return {sums[0], sums[1]};
}

template <class T>
template <class Body>
void DistributedModel<T>::for_each_replicated_set(Vector& vector, const Body& body) const {
  const std::span<const size_t> offsets = problem_.tangent_offsets();
  const std::span<T> all = numbers_of<T>(vector);
  for (size_t set = 0; set + 1 < offsets.size(); ++set) {
    if (problem_.is_replicated(set)) body(all.subspan(offsets[set], offsets[set + 1] - offsets[set]));
  }
}

template <class T>
void DistributedModel<T>::gradient(Vector& gradient) {
  own_->gradient(gradient);
  for_each_replicated_set(gradient, [&](std::span<T> part) { problem_.ranks().sum(part.data(), part.size()); });
}

template <class T>
void DistributedModel<T>::column_norms(Vector& norms) {
  own_->column_norms(norms);
  for_each_replicated_set(norms, [&](std::span<T> part) {
    for (T& norm : part) norm *= norm;
    problem_.ranks().sum(part.data(), part.size());
    for (T& square : part) square = std::sqrt(square);
  });
}

template class DistributedAssembler<float>;
template class DistributedAssembler<double>;
template class DistributedModel<float>;
template class DistributedModel<double>;

}  // namespace lsq
