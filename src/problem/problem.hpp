// A problem as the caller described it, in double precision and the caller's order. Solvers work on copies of it.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "problem/factor_set.hpp"
#include "problem/variable_set.hpp"

namespace lsq {

class Problem {
 public:
  std::span<const VariableSet> variable_sets() const { return variable_sets_; }
  std::span<const FactorSet> factor_sets() const { return factor_sets_; }

  // Each checks the id.
  const VariableSet& variables(int64_t id) const;
  VariableSet& edit_values(int64_t id);
  FactorSet& edit_data(int64_t id);
  VariableSet& reshape_variables(int64_t id);  // for changes that need a new analysis
  void hold(int64_t factors, int64_t argument, bool held);
  void set_constant(int64_t id, Range range, Range components, bool constant);

  template <class S>
  size_t add_variables(Manifold type, size_t count, const S* values) {
    variable_sets_.emplace_back(variable_sets_.size(), std::move(type), count, values);
    ++structure_version_;
    return variable_sets_.size() - 1;
  }

  template <class S>
  size_t add_factors(std::shared_ptr<const Model> model, std::span<const int32_t> sets, size_t count,
                     const int32_t* indices, const S* data) {
    FactorSet factors = make_factors(std::move(model), sets, count, indices);
    factors.set_data({0, count}, data);
    factor_sets_.push_back(std::move(factors));
    ++structure_version_;
    return factor_sets_.size() - 1;
  }

  // An analysis holds while the structure's version stays; copies of data and weights while the data's does.
  uint64_t structure_version() const { return structure_version_; }
  uint64_t data_version() const { return data_version_; }

  // Steps and gradients list the tangent components of all variables, set after set. These are where each set starts,
  // followed by the total; likewise for the residuals of the factor sets.
  std::vector<size_t> tangent_offsets() const;
  std::vector<size_t> residual_offsets() const;

 private:
  FactorSet make_factors(std::shared_ptr<const Model> model, std::span<const int32_t> sets, size_t count,
                         const int32_t* indices) const;

  std::vector<VariableSet> variable_sets_;
  std::vector<FactorSet> factor_sets_;
  uint64_t structure_version_ = 0;
  uint64_t data_version_ = 0;
};

}  // namespace lsq
