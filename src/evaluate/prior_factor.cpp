#include "evaluate/prior_factor.hpp"

#include "linalg/gram.hpp"
#include "model/finite_difference.hpp"

namespace lsq {

template <class T>
void PriorFactor<T>::load() {
  const Prior& prior = this->prior();
  if (serial_ == prior.serial) return;
  serial_ = 0;  // in case memory runs out
  size_t largest = 0;
  for (const Member variable : prior.variables) largest = std::max(largest, problem_.type_of(variable).size());
  constexpr size_t kScratchVariables = 5;  // see find_chain_block()
  scratch_.resize(kScratchVariables * largest);
  differences_.resize(prior.columns);
  values_.resize(prior.vector.size());

  DenseRows<T>& given = prior.is_hessian() ? hessian_ : jacobian_;
  given.reset(prior.vector.size(), prior.columns);
  for (size_t row = 0; row < given.rows(); ++row)
    std::copy_n(prior.matrix.data() + row * prior.columns, prior.columns, given.row(row));
  if (!prior.is_hessian()) {
    hessian_.reset(prior.columns, prior.columns);
    add_gram(vectors_, jacobian_, hessian_, product_);
  }
  serial_ = prior.serial;
}

template <class T>
const T* PriorFactor<T>::values_of(const State<T>& state, Member variable) const {
  return &state.values[variable.set][variable.index * problem_.type_of(variable).size()];
}

template <class T>
double PriorFactor<T>::cost(const State<T>& state) {
  const Prior& prior = this->prior();
  assert(serial_ == prior.serial);
  find_prior_differences(problem_, prior, state, differences_.data());
  const DenseRows<T>& matrix = prior.is_hessian() ? hessian_ : jacobian_;
  double cost = prior.is_hessian() ? prior.constant : 0;
  for (size_t row = 0; row < matrix.rows(); ++row) {
    const double value = prior.vector[row] + vectors_.dot(matrix.row(row), differences_.data(), prior.columns);
    values_[row] = static_cast<T>(value);
    cost += (prior.is_hessian() ? differences_[row] * (prior.vector[row] + value) : value * value) / 2;
  }
  return cost;
}

// By central differences in double precision, which serve every manifold alike. Δx itself is exact.
template <class T>
void PriorFactor<T>::find_chain_block(Member variable, const T* values, const double* origin, bool identity, T* block) {
  const Manifold& type = problem_.type_of(variable);
  const size_t tangent = type.tangent_size();
  double* point = scratch_.data();
  double* retracted = point + type.size();
  double* step = retracted + type.size();
  double* ahead = step + type.size();
  double* behind = ahead + type.size();
  std::copy_n(values, type.size(), point);
  for (size_t c = 0; c < tangent; ++c) {
    T* column = block + c * tangent;
    if (identity || type.additive_coordinate(c)) {
      std::fill_n(column, tangent, T{0});
      column[c] = 1;
      continue;
    }
    const double length = difference_step(1.0);
    std::fill_n(step, tangent, 0.0);
    for (double* side : {ahead, behind}) {
      step[c] = side == ahead ? length : -length;
      type.retract(point, step, 1, retracted);
      type.local_coordinates(retracted, origin, side);
    }
    for (size_t i = 0; i < tangent; ++i) column[i] = static_cast<T>((ahead[i] - behind[i]) / (2 * length));
  }
}

// out = Cᵀ matrix.
template <class T>
void PriorFactor<T>::multiply_by_chain(const LinearizedPrior<T>& linearized, const DenseRows<T>& matrix,
                                       DenseRows<T>& out) const {
  out.reset(matrix.rows(), matrix.columns());
  for (const DenseArgument& argument : linearized.arguments) {
    for (size_t c = 0; c < argument.size; ++c) {
      const T* column = &linearized.chain[argument.chain_offset + c * argument.size];
      vectors_.add_rows(column, matrix.row(argument.column), argument.size, matrix.pitch(),
                        out.row(argument.column + c));
    }
  }
}

// Cᵀ Jᵀ(r + J Δx) or Cᵀ(b + H Δx), at the state of the last cost().
template <class T>
void PriorFactor<T>::find_gradient(const LinearizedPrior<T>& linearized, T* gradient) {
  const T* unchained = values_.data();
  if (!prior().is_hessian()) {
    product_.assign(jacobian_.pitch(), 0);
    vectors_.add_rows(values_.data(), jacobian_.row(0), jacobian_.rows(), jacobian_.pitch(), product_.data());
    unchained = product_.data();
  }
  for (const DenseArgument& argument : linearized.arguments) {
    for (size_t c = 0; c < argument.size; ++c) {
      const T* column = &linearized.chain[argument.chain_offset + c * argument.size];
      gradient[argument.column + c] = static_cast<T>(vectors_.dot(column, unchained + argument.column, argument.size));
    }
  }
}

template <class T>
DenseFactor<T> PriorFactor<T>::linearize(const State<T>& state, std::span<const Tangents<T>> tangents,
                                         bool first_estimates, LinearizedPrior<T>& out) {
  cost(state);
  out.residuals.resize(prior().residuals());
  std::copy_n(values_.data(), out.residuals.size(), out.residuals.data());

  out.arguments.clear();
  size_t columns = 0;
  size_t chain_size = 0;
  for (const Member variable : prior().variables) {
    const size_t size = problem_.type_of(variable).tangent_size();
    out.arguments.push_back({variable, columns, size, problem_.tangent_offset(variable), chain_size});
    columns += size;
    chain_size += size * size;
  }

  out.chain.resize(chain_size);
  const double* origin = prior().origin.data();
  for (const DenseArgument& argument : out.arguments) {
    const auto [set, index] = argument.variable;
    const VariableSet& variables = problem_.variable_sets()[set];
    const std::span<const T> difference(&differences_[argument.column], argument.size);
    const bool at_origin = std::ranges::all_of(difference, [](T component) { return component == 0; });
    T* block = &out.chain[argument.chain_offset];
    find_chain_block(argument.variable, values_of(state, argument.variable), origin, first_estimates || at_origin,
                     block);
    const Buffer<T>& active = tangents[set].active;
    for (size_t c = 0; c < argument.size; ++c) {
      const bool pinned = !active.empty() && active[index * argument.size + c] == 0;
      if (pinned || variables.is_constant(index, c)) std::fill_n(block + c * argument.size, argument.size, T{0});
    }
    origin += variables.type().size();
  }

  out.gradient.resize(columns);
  find_gradient(out, out.gradient.data());

  // CᵀH C = Cᵀ(CᵀH)ᵀ, since H is symmetric.
  multiply_by_chain(out, hessian_, half_chained_);
  for (size_t row = 0; row < columns; ++row) {
    for (size_t c = 0; c < row; ++c) std::swap(half_chained_.row(row)[c], half_chained_.row(c)[row]);
  }
  multiply_by_chain(out, half_chained_, out.hessian);
  return {out.arguments, out.residuals.size(), &jacobian_,         out.chain,
          &out.hessian,  out.residuals.data(), out.gradient.data()};
}

template <class T>
void PriorFactor<T>::evaluate_probe(const State<T>& probe, const LinearizedPrior<T>& linearized, T* residuals,
                                    T* gradient) {
  cost(probe);
  std::copy_n(values_.data(), prior().residuals(), residuals);
  find_gradient(linearized, gradient);
}

template class PriorFactor<float>;
template class PriorFactor<double>;

}  // namespace lsq
