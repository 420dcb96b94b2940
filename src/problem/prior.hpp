// What marginalized variables leave behind: a quadratic cost in Δx = x ⊟ x₀ of the variables that they met, where x₀ is
// the point at which each of those was first linearized (Demmel, Schubert, Sommer, Cremers and Usenko, "Square Root
// Marginalization for Sliding-Window Bundle Adjustment", 2021).
//
//     root form       ½ ‖r + J Δx‖²
//     Hessian form    ½ ΔxᵀH Δx + bᵀΔx + ½ bᵀH⁺b
//
// A prior is a factor like any other, but a dense one: a single member with many arguments.
#pragma once

#include <vector>

#include "problem/members.hpp"

namespace lsq {

class Problem;

struct Prior {
  enum class Form { root, hessian };

  Form form = Form::root;
  std::vector<Member> variables;
  std::vector<double> origin;  // x₀, variable after variable
  size_t columns = 0;          // their tangent components, in the same order
  std::vector<double> matrix;  // J or H, row by row
  std::vector<double> vector;  // r or b
  double constant = 0;         // ½ bᵀH⁺b
  uint64_t serial = 0;         // from the problem, and new whenever the prior changes

  // Per column, random samples whose squares add up to those of its rounding errors
  // (solve/marginalization/prior_errors.hpp). A prior in Hessian form has none.
  static constexpr size_t kErrorSamples = 8;
  std::vector<double> errors;

  bool empty() const { return variables.empty(); }
  bool is_hessian() const { return form == Form::hessian; }
  size_t residuals() const { return form == Form::root ? vector.size() : 0; }

  // With H = JᵀJ and b = Jᵀr, if it is not in that form already. The constant is left out.
  Prior in_hessian_form() const;

  // For one that a caller gave, with the rounding unit `epsilon`: refuses a variable that is named twice and a Hessian
  // that is not symmetric, brings the origin onto its manifolds, and sets the errors.
  void validate(const Problem& problem, double epsilon);
};

}  // namespace lsq
