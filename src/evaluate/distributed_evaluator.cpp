#include "evaluate/distributed_evaluator.hpp"

#include "evaluate/host_space.hpp"
#include "evaluate/state.hpp"

namespace lsq {

// The first rank alone counts the replicated sets.
template <class T>
double DistributedSpace<T>::dot(const Vector& x, const Vector& y, const Vector* scale) {
  const std::span<const size_t> offsets = problem_.tangent_offsets();
  double sum = 0;
  for (size_t set = 0; set + 1 < offsets.size(); ++set) {
    if (problem_.is_replicated(set) && problem_.ranks().rank() > 0) continue;
    sum += partial_dot<T>(x, y, scale, {offsets[set], offsets[set + 1] - offsets[set]});
  }
  return problem_.ranks().sum(sum);
}

// The first rank that has the largest keeps it. If that is a replicated component, the others learn of it by a sum.
template <class T>
void DistributedSpace<T>::keep_largest(const Vector& x, Vector& out) {
  own_.keep_largest(x, out);
  Ranks& ranks = problem_.ranks();
  Buffer<T>& numbers = numbers_of<T>(out);
  const size_t winner = index_of_largest(ranks.gather(own_.dot(out, out, nullptr)));
  if (ranks.rank() != winner) numbers.fill(0);
  const std::span<const size_t> offsets = problem_.tangent_offsets();
  for (size_t set = 0; set + 1 < offsets.size(); ++set) {
    if (problem_.is_replicated(set)) ranks.sum(numbers.data() + offsets[set], offsets[set + 1] - offsets[set]);
  }
}

template <class T>
Cost DistributedEvaluator<T>::cost(const Point& point, const Point& anchor) {
  const Cost own = own_.cost(point, anchor);
  double sums[] = {own.value, own.degenerate_factors};
  ranks().sum(sums, 2);
  return {sums[0], sums[1]};
}

template <class T>
Evaluator::SquaresUnderLosses DistributedEvaluator<T>::squares_under_losses(const Point& point) {
  const SquaresUnderLosses own = own_.squares_under_losses(point);
  double sums[] = {own.sum, own.factors};
  ranks().sum(sums, 2);
  return {sums[0], sums[1]};
}

template <class T>
const Linearization* DistributedEvaluator<T>::linearize_candidate(const Point& candidate) {
  const Linearization* own = own_.linearize_candidate(candidate);
  return on_all(own != nullptr) ? own : nullptr;
}

template <class T>
void DistributedEvaluator<T>::unify_replicas(Point& point) {
  std::vector<Buffer<T>>& sets = unwrap<State<T>>(point).values;
  for (size_t set = 0; set < sets.size(); ++set) {
    if (!problem_.is_replicated(set)) continue;
    if (ranks().rank() > 0) sets[set].fill(-T{0});  // which changes no number that it is added to
    ranks().sum(sets[set].data(), sets[set].size());
  }
}

template class DistributedSpace<float>;
template class DistributedSpace<double>;
template class DistributedEvaluator<float>;
template class DistributedEvaluator<double>;

}  // namespace lsq
