// A problem as the caller described it, in double precision and the caller's order. Solvers work on copies of it.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/ranks.hpp"
#include "problem/factor_set.hpp"
#include "problem/prior.hpp"
#include "problem/variable_set.hpp"

namespace lsq {

class Problem {
 public:
  std::span<const VariableSet> variable_sets() const { return variable_sets_; }
  std::span<const FactorSet> factor_sets() const { return factor_sets_; }

  // All have the same form, and a variable that is under several has the same origin in each.
  std::span<const Prior> priors() const { return {priors_.data(), prior_count_}; }
  bool has_hessian_priors() const { return prior_count_ > 0 && priors_[0].is_hessian(); }

  const Manifold& type_of(Member variable) const { return variable_sets_[variable.set].type(); }
  const Manifold& type_of(const FactorSet& factors, size_t argument) const {
    return variable_sets_[factors.variable_set(argument)].type();
  }

  // Each checks the id.
  const VariableSet& variables(int64_t id) const;
  const FactorSet& factors(int64_t id) const;
  Member member(int64_t set, int64_t index) const;  // which must be live
  VariableSet& edit_values(int64_t id);
  FactorSet& edit_data(int64_t id);
  VariableSet& reshape_variables(int64_t id);  // for changes that need a new analysis
  void hold(int64_t factors, int64_t argument, bool held);
  void set_constant(int64_t id, Range range, Range components, bool constant);

  template <class S>
  size_t add_variables(Manifold type, size_t count, const S* values) {
    make_room(tangent_offsets_, variable_sets_.size() + 2);
    variable_sets_.emplace_back(variable_sets_.size(), std::move(type), count, values);
    note_new_shape();
    return variable_sets_.size() - 1;
  }

  template <class S>
  size_t add_factors(std::shared_ptr<const Model> model, std::span<const int32_t> sets, size_t count,
                     const int32_t* indices, const S* data) {
    FactorSet factors = make_factors(std::move(model), sets, count, indices);
    factors.set_data({0, count}, data);
    make_room(residual_offsets_, factor_sets_.size() + 3);
    factor_sets_.push_back(std::move(factors));
    note_new_shape();
    return factor_sets_.size() - 1;
  }

  // The last array takes the indices of the new members, and may be null.
  template <class S>
  void append_variables(int64_t id, size_t count, const S* values, int32_t* indices) {
    edit_values(id).append(count, values, indices);
    note_new_members();
  }
  template <class S>
  void append_factors(int64_t id, size_t count, const int32_t* indices, const S* data, int32_t* factors) {
    require_room_for_factors(count);
    edit_data(id).append(variable_sets_, count, indices, data, factors);
    note_new_members();
  }

  // The caller keeps the old model alive while kernels of it exist.
  void set_model(int64_t factors, std::shared_ptr<const Model> model, const double* data);

  void set_custom_retraction(int64_t id, const CustomRetraction& retraction);
  void remove_factors(int64_t id, std::span<const int32_t> indices);

  // With all their factors. None may be under a prior.
  void remove_variables(std::span<const Member> variables);

  // The same, where `replacement` takes over from the priors with the ascending indices `absorbed`. It is swapped for
  // one that is no longer needed, so that its memory goes round.
  void replace_variables(std::span<const Member> variables, std::span<const size_t> absorbed, Prior& replacement);

  // The same, where `priors` take over from all.
  void replace_variables(std::span<const Member> variables, std::vector<Prior> priors);

  // Makes it the only prior, or clears all if it is empty.
  void set_prior(Prior prior);

  std::span<double> edit_prior_origin(size_t index) { return priors_[index].origin; }

  // Makes this one rank's part of a larger problem, or with null a whole one again. Each rank has members of its own in
  // the `local` sets, and the same ones in all other variable sets.
  void distribute(std::shared_ptr<Ranks> ranks, std::span<const int32_t> local);
  bool is_distributed() const { return ranks_ != nullptr; }
  Ranks& ranks() const;
  std::span<const size_t> local_sets() const { return local_sets_; }
  bool is_replicated(size_t set) const { return is_distributed() && !std::ranges::binary_search(local_sets_, set); }

  // Whether a variable can move under factors that hold it, which changes their cost after the step was judged.
  bool has_moving_holds() const;

  // Whether members have come or gone since their set was added. That only decides whether an elimination that is
  // asked for and impossible is an error or a warning, and never how the problem is solved.
  bool has_changed_members() const { return has_changed_members_; }

  // An analysis holds while the structure's version stays, and may be brought up to date while the shape's does: sets
  // and their types. Copies of data and weights hold while the data's does.
  uint64_t shape_version() const { return shape_version_; }
  uint64_t structure_version() const { return structure_version_; }
  uint64_t data_version() const { return data_version_; }

  // Steps and gradients list the tangent components of all variables, set after set. These are where each set starts,
  // followed by the total; likewise for the residuals of the factor sets, and then of all priors.
  std::span<const size_t> tangent_offsets() const { return tangent_offsets_; }
  std::span<const size_t> residual_offsets() const { return residual_offsets_; }
  size_t tangent_offset(Member variable) const {
    return tangent_offsets_[variable.set] + variable.index * type_of(variable).tangent_size();
  }

 private:
  FactorSet make_factors(std::shared_ptr<const Model> model, std::span<const int32_t> sets, size_t count,
                         const int32_t* indices) const;
  void require_room_for_factors(size_t added) const;
  void prepare_removal(std::span<const Member> variables);
  void finish_removal(std::span<const Member> variables) noexcept;
  void note_new_priors(bool were_hessian) noexcept;
  void note_new_structure() noexcept;
  void note_new_shape() noexcept;
  void note_new_members() noexcept;

  std::vector<VariableSet> variable_sets_;
  std::vector<FactorSet> factor_sets_;
  std::vector<Prior> priors_;  // those past the count only keep their memory
  size_t prior_count_ = 0, prior_residuals_ = 0;
  std::vector<size_t> tangent_offsets_{0}, residual_offsets_{0, 0};
  uint64_t shape_version_ = 0, structure_version_ = 0, data_version_ = 0, prior_serial_ = 0;
  bool has_changed_members_ = false;
  std::shared_ptr<Ranks> ranks_;
  std::vector<size_t> local_sets_;  // ascending
};

}  // namespace lsq
