#include "evaluate/prior_term.hpp"

#include <numeric>

#include "model/finite_difference.hpp"

namespace lsq {

template <class T>
void PriorTerm<T>::load() {
  if (version_ == problem_.prior_version()) return;
  version_.reset();
  const Prior& prior = problem_.prior();
  blocks_.clear();
  Block next{};
  size_t largest = 0;
  for (const Member variable : prior.variables) {
    const Manifold& type = problem_.type_of(variable);
    const size_t size = type.tangent_size();
    blocks_.push_back({variable, next.column, size, next.origin, next.slopes});
    next = {{}, next.column + size, 0, next.origin + type.size(), next.slopes + size * size};
    largest = std::max(largest, type.size());
  }
  scratch_.resize(5 * largest);
  slopes_.resize(next.slopes);
  for (Buffer<T>* vector : {&difference_, &gradient_, &factors_}) vector->resize(prior.columns);
  for (Buffer<T>* vector : {&values_, &linearized_values_}) vector->resize(prior.vector.size());

  DenseRows<T>& given = prior.is_hessian() ? plain_hessian_ : jacobian_;
  given.reset(prior.vector.size(), prior.columns);
  for (size_t row = 0; row < given.rows(); ++row)
    std::copy_n(prior.matrix.data() + row * prior.columns, prior.columns, given.row(row));
  if (!prior.is_hessian()) {
    plain_hessian_.reset(prior.columns, prior.columns);
    for (size_t c = 0; c < prior.columns; ++c) {
      size_t count = 0;  // J is most often a triangle
      for (size_t row = 0; row < rows(); ++row) count = (values_[row] = jacobian_.row(row)[c]) != 0 ? row + 1 : count;
      vectors_.add_rows(values_.data(), jacobian_.row(0), count, jacobian_.pitch(), plain_hessian_.row(c));
    }
  }
  version_ = problem_.prior_version();
}

template <class T>
const T* PriorTerm<T>::combine(const DenseRows<T>& matrix, const T* factors, Buffer<T>& out) const {
  out.assign(matrix.pitch(), 0);
  vectors_.add_rows(factors, matrix.row(0), matrix.rows(), matrix.pitch(), out.data());
  return out.data();
}

template <class T>
double PriorTerm<T>::cost(const State<T>& state) {
  const Prior& prior = problem_.prior();
  if (prior.empty()) return 0;
  for (const Block& block : blocks_) {
    const Manifold& type = problem_.type_of(block.variable);
    double* values = scratch_.data();
    double* step = values + type.size();
    std::copy_n(&state.values[block.variable.set][block.variable.index * type.size()], type.size(), values);
    type.local_coordinates(values, &prior.origin[block.origin], step);
    std::copy_n(step, block.size, &difference_[block.column]);
  }
  const DenseRows<T>& matrix = prior.is_hessian() ? plain_hessian_ : jacobian_;
  double cost = prior.is_hessian() ? prior.constant : 0;
  for (size_t row = 0; row < matrix.rows(); ++row) {
    const double value = prior.vector[row] + vectors_.dot(matrix.row(row), difference_.data(), prior.columns);
    values_[row] = static_cast<T>(value);
    cost += (prior.is_hessian() ? difference_[row] * (prior.vector[row] + value) : value * value) / 2;
  }
  return cost;
}

// By central differences in double precision, which serve every manifold alike. Δx itself is exact.
template <class T>
void PriorTerm<T>::find_slopes(const Block& block, const T* values, bool identity) {
  const Manifold& type = problem_.type_of(block.variable);
  double* point = scratch_.data();
  double *moved = point + type.size(), *step = moved + type.size();
  double *ahead = step + type.size(), *behind = ahead + type.size();
  std::copy_n(values, type.size(), point);
  for (size_t c = 0; c < block.size; ++c) {
    T* column = &slopes_[block.slopes + c * block.size];
    if (identity || type.additive_coordinate(c)) {
      std::fill_n(column, block.size, T{0});
      column[c] = 1;
      continue;
    }
    const double length = difference_step(1.0);
    std::fill_n(step, block.size, 0.0);
    for (double* side : {ahead, behind}) {
      step[c] = side == ahead ? length : -length;
      type.retract(point, step, 1, moved);
      type.local_coordinates(moved, &problem_.prior().origin[block.origin], side);
    }
    for (size_t i = 0; i < block.size; ++i) column[i] = static_cast<T>((ahead[i] - behind[i]) / (2 * length));
  }
}

// out = Dᵀ matrix.
template <class T>
void PriorTerm<T>::apply_slopes(const DenseRows<T>& matrix, DenseRows<T>& out) const {
  out.reset(matrix.rows(), matrix.columns());
  for (const Block& block : blocks_) {
    for (size_t c = 0; c < block.size; ++c) {
      vectors_.add_rows(&slopes_[block.slopes + c * block.size], matrix.row(block.column), block.size, matrix.pitch(),
                        out.row(block.column + c));
    }
  }
}

template <class T>
void PriorTerm<T>::linearize(const State<T>& state, std::span<const Tangents<T>> tangents, bool first_estimates) {
  if (blocks_.empty()) return;
  cost(state);
  std::ranges::copy(values_, linearized_values_.data());
  const T* plain_gradient = problem_.prior().is_hessian() ? values_.data() : combine(jacobian_, residuals(), product_);
  for (const Block& block : blocks_) {
    const auto [set, index] = block.variable;
    const VariableSet& variables = problem_.variable_sets()[set];
    const bool at_origin = std::all_of(&difference_[block.column], &difference_[block.column] + block.size,
                                       [](T component) { return component == 0; });
    find_slopes(block, &state.values[set][index * variables.type().size()], first_estimates || at_origin);
    const Buffer<T>& free = tangents[set].free;
    for (size_t c = 0; c < block.size; ++c) {
      T* column = &slopes_[block.slopes + c * block.size];
      if (variables.is_constant(index, c) || (!free.empty() && free[index * block.size + c] == 0))
        std::fill_n(column, block.size, T{0});
      gradient_[block.column + c] = static_cast<T>(vectors_.dot(column, plain_gradient + block.column, block.size));
    }
  }
  apply_slopes(plain_hessian_, half_turned_);
  for (size_t row = 0; row < half_turned_.rows(); ++row) {
    for (size_t c = 0; c < row; ++c) std::swap(half_turned_.row(row)[c], half_turned_.row(c)[row]);
  }
  apply_slopes(half_turned_, hessian_);
}

template <class T>
T PriorTerm<T>::derivative(size_t row, const Block& block, size_t component) const {
  const T* entries = jacobian_.row(row) + block.column;
  return std::inner_product(entries, entries + block.size, &slopes_[block.slopes + component * block.size], T{0});
}

template <class T>
void PriorTerm<T>::write_origin(State<T>& state) const {
  for (const Block& block : blocks_) {
    const size_t size = problem_.type_of(block.variable).size();
    std::copy_n(&problem_.prior().origin[block.origin], size,
                &state.values[block.variable.set][block.variable.index * size]);
  }
}

template class PriorTerm<float>;
template class PriorTerm<double>;

}  // namespace lsq
