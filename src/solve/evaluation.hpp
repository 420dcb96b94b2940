// Cost, residuals and derivatives at a problem's values, in double precision and the caller's order.
#pragma once

#include <cstdint>
#include <vector>

#include "problem/problem.hpp"

namespace lsq {

double evaluate_cost(const Problem& problem);
std::vector<double> evaluate_residuals(const Problem& problem);
std::vector<double> evaluate_gradient(const Problem& problem);
std::vector<double> evaluate_loss_weights(const Problem& problem);  // ρ′ of each row

// Of some factors of one set, whether they are on or off. include/lsqkit/evaluate.h describes both.
struct FactorFits {
  std::vector<double> residuals, weights;
};

FactorFits evaluate_factors(const Problem& problem, size_t set, Range range);

// Compressed sparse rows with ascending columns. Every component of every argument has an entry, even a constant one.
struct SparseJacobian {
  std::vector<int64_t> row_starts, columns;
  std::vector<double> values;
};

size_t count_jacobian_entries(const Problem& problem);
SparseJacobian evaluate_jacobian(const Problem& problem);

}  // namespace lsq
