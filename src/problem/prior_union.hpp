// All priors of a problem, presented as one: the rows of their Jacobians stacked, or their Hessians summed.
#pragma once

#include <vector>

#include "problem/problem.hpp"

namespace lsq {

class PriorUnion {
 public:
  explicit PriorUnion(const Problem& problem);

  // Those of a single prior in its own order, and of several by set and index.
  const std::vector<Member>& variables() const { return variables_; }
  const std::vector<double>& origin() const { return origin_; }
  size_t rows() const { return rows_; }  // 0 in Hessian form
  size_t columns() const { return first_columns_.back(); }

  // The matrices are row-major. The first call needs the root form.
  template <class S>
  void write_root(S* jacobian, S* residuals) const;
  template <class S>
  void write_hessian(S* hessian, S* gradient) const;

 private:
  // The column of the union for each column of one prior.
  std::vector<size_t> columns_of(const Prior& prior) const;

  const Problem& problem_;
  std::vector<Member> variables_;
  std::vector<double> origin_;
  std::vector<size_t> first_columns_{0};  // per variable, then the end
  size_t rows_ = 0;
};

}  // namespace lsq
