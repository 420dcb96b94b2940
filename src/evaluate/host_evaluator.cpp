#include "evaluate/host_evaluator.hpp"

#include <cmath>

#include "evaluate/close_values.hpp"

namespace lsq {

template <class T>
HostEvaluator<T>::HostEvaluator(const Problem& problem, std::vector<LaneOrder> orders, Target target, Threads& threads)
    : lanes_(problem, std::move(orders), target, threads), space_(problem), bounds_(problem, linearization_) {}

template <class T>
void HostEvaluator<T>::rearrange(std::span<const LaneOrder> orders) {
  lanes_.rearrange(orders);
  bounds_.reset();
  candidate_linearization_.reset_active_components();  // which gives it its memory now
}

template <class T>
void HostEvaluator<T>::begin_solve(bool first_estimates) {
  space_.begin_solve();
  points_.return_all();
  lanes_.load_factors();
  lanes_.load_priors();
  linearization_.use_first_estimates(first_estimates);
  candidate_linearization_.use_first_estimates(first_estimates);
}

// The point gets its memory now, since a later solve may be the first to write to it, and must not allocate.
template <class T>
Point& HostEvaluator<T>::new_point() {
  State<T>& state = points_.borrow();
  lanes_.shape(state);
  return state;
}

template <class T>
bool HostEvaluator<T>::retract(const Point& from, const Vector& step, Point& to, std::span<const size_t> only_sets) {
  return lanes_.retract(state_of(from), numbers_of<T>(step).data(), unwrap<State<T>>(to), only_sets);
}

template <class T>
bool HostEvaluator<T>::is_close(const Point& from, const Point& to, double tolerance, double rounding) {
  const std::span<const VariableSet> sets = lanes_.problem().variable_sets();
  for (size_t set = 0; set < sets.size(); ++set) {
    const Buffer<T>& before = state_of(from).values[set];
    const Buffer<T>& after = state_of(to).values[set];
    for (size_t i = 0; i < before.size(); ++i) {
      if (!is_value_close(sets[set], i, before[i], after[i], tolerance, rounding)) return false;
    }
  }
  return true;
}

// A component that is not added to one value, such as a rotation, has the size 1.
template <class T>
void HostEvaluator<T>::magnitudes(const Point& point, Vector& out) {
  const Problem& problem = lanes_.problem();
  for (size_t set = 0; set < problem.variable_sets().size(); ++set) {
    const VariableSet& variables = problem.variable_sets()[set];
    const Manifold& type = variables.type();
    const Buffer<T>& values = state_of(point).values[set];
    T* sizes = numbers_of<T>(out).data() + problem.tangent_offsets()[set];
    for (size_t c = 0; c < type.tangent_size(); ++c) {
      const std::optional<size_t> coordinate = type.additive_coordinate(c);
      for (size_t i = 0; i < variables.count(); ++i)
        sizes[i * type.tangent_size() + c] = coordinate ? std::abs(values[i * type.size() + *coordinate]) : 1;
    }
  }
}

template <class T>
bool HostEvaluator<T>::shorten_steps(Suspects suspects, const Point& from, Vector& step, std::span<const size_t> sets,
                                     const Point& anchor, Point& to) {
  bool shortened = false;
  for (const size_t set : sets)
    shortened |= guard_.shorten(suspects, set, state_of(from), numbers_of<T>(step).data(), state_of(anchor),
                                unwrap<State<T>>(to));
  return shortened;
}

template <class T>
Cost HostEvaluator<T>::cost(const Point& point, const Point& anchor) {
  return lanes_.cost(state_of(point), state_of(anchor));
}

template <class T>
Evaluator::SquaresUnderLosses HostEvaluator<T>::squares_under_losses(const Point& point) {
  SquaresUnderLosses squares;
  lanes_.for_each_residual(state_of(point), state_of(point), [&](const FactorRows<T>& rows) {
    const Loss& loss = rows.layout.factors().loss();
    if (!loss.model) return;
    for (size_t row = 0; row < rows.rows; ++row) squares.sum += std::pow(rows.residual(row) / loss.scale, 2);
    ++squares.factors;
  });
  return squares;
}

template <class T>
const Linearization& HostEvaluator<T>::linearize(const Point& point) {
  bounds_.find_contacts(state_of(point));
  linearization_.linearize(state_of(point));
  return linearization_;
}

template <class T>
bool HostEvaluator<T>::pin(const Vector& direction, double sign) {
  if (!bounds_.pin(numbers_of<T>(direction).data(), sign)) return false;
  linearization_.linearize(linearization_.state());
  return true;
}

template <class T>
const Linearization* HostEvaluator<T>::linearize_candidate(const Point& candidate) {
  if (lanes_.stores_jacobians()) return nullptr;
  candidate_linearization_.copy_active_components(linearization_);
  candidate_linearization_.linearize_lanes(state_of(candidate), linearization_.state());
  return &candidate_linearization_;
}

template <class T>
std::optional<std::string> HostEvaluator<T>::find_bad_residual(const Point& point, const Point& anchor) {
  return lanes_.find_bad_residual(state_of(point), state_of(anchor));
}

template class HostEvaluator<float>;
template class HostEvaluator<double>;

}  // namespace lsq
