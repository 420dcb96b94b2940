// The prior of a problem as a term of its evaluator. It is one dense factor, so it is kept out of the lanes.
//
// A step δ from x changes Δx = x ⊟ x₀ by D δ, where D is block diagonal. So a linearization has the Jacobian J D, the
// Hessian DᵀH D and the gradient Dᵀ(b + H Δx), in which H = JᵀJ is formed once per prior.
#pragma once

#include <optional>
#include <span>

#include "evaluate/lane_factors.hpp"
#include "linalg/dense_rows.hpp"

namespace lsq {

template <class T>
class PriorTerm {
 public:
  // One variable's part of the columns.
  struct Block {
    Member variable;
    size_t column, size;
    size_t origin, slopes;  // where its x₀ and its block of D start
  };

  PriorTerm(const Problem& problem, Isa isa) : problem_(problem), vectors_(vector_kernels<T>(isa)) {}

  // Follows the problem's prior, if that has changed.
  void load();

  std::span<const Block> blocks() const { return blocks_; }
  size_t rows() const { return problem_.prior().residuals(); }

  // Each leaves Δx and the residuals of that state. With `first_estimates`, D is the identity.
  double cost(const State<T>& state);
  void linearize(const State<T>& state, std::span<const Tangents<T>> tangents, bool first_estimates);
  const T* difference() const { return difference_.data(); }
  const T* residuals() const { return values_.data(); }

  // Puts x₀ in the place of the values of its variables.
  void write_origin(State<T>& state) const;

  // Of the linearization. The columns of constant components are zero.
  T residual(size_t row) const { return linearized_values_[row]; }
  T derivative(size_t row, const Block& block, size_t component) const;
  const T* hessian_row(size_t column) const { return hessian_.row(column); }
  const T* gradient() const { return gradient_.data(); }

  // Calls body(block, component, column, index in a step) for each column.
  template <class Body>
  void for_each_column(const Body& body) const {
    for (const Block& block : blocks_) {
      const size_t offset = problem_.tangent_offset(block.variable);
      for (size_t c = 0; c < block.size; ++c) body(block, c, block.column + c, offset + c);
    }
  }

  // The Hessian times this prior's part of a step. It lasts until the next call.
  template <class S>
  const T* multiply(const S* step) {
    for_each_column([&](const Block& /*block*/, size_t /*component*/, size_t column, size_t index) {
      factors_[column] = static_cast<T>(step[index]);
    });
    return combine(hessian_, factors_.data(), product_);
  }

 private:
  const T* combine(const DenseRows<T>& matrix, const T* factors, Buffer<T>& out) const;
  void find_slopes(const Block& block, const T* values, bool identity);
  void apply_slopes(const DenseRows<T>& matrix, DenseRows<T>& out) const;

  const Problem& problem_;
  VectorKernels<T> vectors_;
  std::optional<uint64_t> version_;
  std::vector<Block> blocks_;
  DenseRows<T> jacobian_, plain_hessian_;  // J and H
  DenseRows<T> half_turned_, hessian_;
  Buffer<T> slopes_;  // the blocks of D, column by column
  Buffer<T> difference_, gradient_, factors_, product_;
  Buffer<T> values_, linearized_values_;  // r + J Δx, or b + H Δx
  std::vector<double> scratch_;
};

}  // namespace lsq
