// A linearized factor that has too many arguments for the lanes, such as a prior. The linear models know nothing else
// about it.
#pragma once

#include <numeric>
#include <span>

#include "linalg/dense_rows.hpp"
#include "problem/members.hpp"

namespace lsq {

// The columns of one argument.
struct DenseArgument {
  Member variable;
  size_t column, size;  // within the factor
  size_t step_offset;   // of the variable, within a step
  size_t chain_offset;  // of its block of C
};

// A view. The Jacobian is J = A C, where the chain-rule factor C is block diagonal. Only QR needs J itself, so the
// product is not stored. A factor that is known by its Hessian alone has no rows.
template <class T>
struct DenseFactor {
  std::span<const DenseArgument> arguments;
  size_t rows;
  const DenseRows<T>* unchained;  // A
  std::span<const T> chain;       // the blocks of C, column by column
  const DenseRows<T>* hessian;    // JᵀJ
  const T* residuals;             // r
  const T* gradient;              // Jᵀr

  size_t columns() const { return hessian->columns(); }

  T derivative(size_t row, const DenseArgument& argument, size_t component) const {
    const T* entries = unchained->row(row) + argument.column;
    const T* column = &chain[argument.chain_offset + component * argument.size];
    return std::inner_product(entries, entries + argument.size, column, T{0});
  }

  // Calls body(its column here, its index in a step) for each component.
  template <class Body>
  void for_each_column(const Body& body) const {
    for (const DenseArgument& argument : arguments) {
      for (size_t c = 0; c < argument.size; ++c) body(argument.column + c, argument.step_offset + c);
    }
  }
};

}  // namespace lsq
