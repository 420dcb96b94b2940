// A copy of a problem's Jacobian J at its values, factor by factor, which does not need the problem. Its columns are
// the components of a step. Its rows are in *groups*: all factors of one eliminated variable, or one that has none.
#pragma once

#include "analysis/elimination.hpp"
#include "evaluate/host_linearization.hpp"
#include "linalg/dense/product_kernels.hpp"
#include "linalg/inverse/vectors.hpp"

namespace lsq {

// The noise of exact derivatives, as a share of their column's norm. It is some hundred roundings, for the cancellation
// within a model and in the factorization.
inline constexpr double kRoundingNoise = 1e-13;

// Up to this share, a noise from measured rounding leaves a column exact. The errors themselves are then below 1e-9.
inline constexpr double kMostNoiseOfExact = 1e-8;

class StoredJacobian {
 public:
  struct Set {
    size_t size;
    Places places;
    uint32_t first_variable;  // among those of all sets, by which variables count below
  };
  struct Argument {
    uint32_t variable;
    uint32_t column;  // within its factor
  };
  struct Factor {
    size_t first_row, first_entry;
    uint32_t rows, pitch;
  };
  struct Use {
    uint32_t factor, column;
  };
  enum class Columns { all, kept };

  StoredJacobian(const LaneProblem<double>& lanes, const Elimination& elimination,
                 const HostLinearization<double>& linearization);

  std::span<const Set> sets() const { return sets_; }
  uint32_t variables() const { return static_cast<uint32_t>(blocks_.size()); }
  uint32_t variable_of(Member member) const { return sets_[member.set].first_variable + member.index; }
  Member member_of(uint32_t variable) const;
  Range components_of(uint32_t variable) const {
    return {first_components_[variable], first_components_[variable + 1] - first_components_[variable]};
  }
  uint32_t block_of(uint32_t variable) const { return blocks_[variable]; }  // of the reduced system, or kNone

  size_t rows() const { return first_rows_.back(); }
  size_t components() const { return norms_.size(); }
  bool is_constant(size_t component) const { return constant_[component]; }  // or of a removed variable

  // Per column: its norm, and the norm that the errors of its entries may have.
  std::span<const double> norms() const { return norms_; }
  std::span<const double> noise() const { return noise_; }
  bool is_exact(size_t component) const { return exact_[component]; }  // enough to tell a weak direction from none

  // The noise with a margin above further rounding errors that have these squared norms.
  std::vector<double> noise_with_rounding(std::span<const double> squares) const;

  const Factor& factor(size_t index) const { return factors_[index]; }
  std::span<const Argument> arguments(size_t factor) const { return arguments_[factor]; }
  std::span<const Use> uses(uint32_t variable) const { return uses_[variable]; }
  ConstView<double> entries(size_t index, uint32_t column, uint32_t variable) const {
    const Factor& own = factors_[index];
    return {entries_.data() + own.first_entry + column, own.rows, components_of(variable).count, own.pitch, 1};
  }

  // Those with an eliminated variable come first.
  const Lists<>& groups() const { return groups_; }
  std::span<const uint32_t> eliminated() const { return eliminated_; }
  Range rows_of_group(size_t group) const { return {first_rows_[group], first_rows_[group + 1] - first_rows_[group]}; }

  // J X and Jᵀ Y, with the other columns of J taken as zero.
  Vectors multiply(const Vectors& x, Columns which = Columns::all) const;
  Vectors multiply_transposed(const Vectors& y, Columns which = Columns::all) const;

  // J X with each sum in twice the precision, for an X that J all but annihilates.
  Vectors multiply_precisely(const Vectors& x) const;

 private:
  void list_variables(const Problem& problem, const Elimination& elimination);
  void add_argument(Member member, size_t column);
  double* add_factor(size_t rows, size_t pitch);
  void read_chunk(const LaneProblem<double>& lanes, const Chunk& chunk, const double* rows);
  void add_squares(double weight, std::span<double> sums) const;
  void read_prior(const DenseFactor<double>& prior);
  void allow_for_priors(const Problem& problem);
  void form_groups();
  template <class Body>
  void for_each_block(Columns which, const Body& body) const;

  ProductKernels<double> kernels_;
  std::vector<Set> sets_;
  LongVector<size_t> first_components_;  // per variable, then the end
  LongVector<uint32_t> blocks_;
  std::vector<bool> constant_, exact_;
  std::vector<bool> is_constant_variable_;
  LongVector<double> norms_, noise_;
  Buffer<double> entries_;
  LongVector<Factor> factors_;
  Lists<Argument> arguments_;  // per factor
  Lists<Use> uses_;            // per variable
  Lists<> groups_;
  std::vector<uint32_t> eliminated_;
  LongVector<size_t> first_rows_{0};  // per group, then the end
};

}  // namespace lsq
