// The information JᵀJ of a problem at its values, in eliminated form. It is a copy, and does not need the problem.
//
//     [ U    Bᵀ ]    kept          S = U − Bᵀ V⁺ B
//     [ B    V  ]    eliminated    V is block diagonal
#pragma once

#include <Eigen/Core>
#include <optional>

#include "analysis/symbolic_analysis.hpp"
#include "evaluate/host_linearization.hpp"
#include "linalg/blocks/block_matrix.hpp"
#include "solve/options.hpp"

namespace lsq {

class Information {
 public:
  struct Set {
    size_t size;
    Places places;
    size_t first_variable, first_component, first_entry;  // among those of all sets
  };

  // A block of B, from one factor.
  struct Coupling {
    uint32_t block;  // of S
    size_t first_entry;
  };

  Information(const Problem& problem, const Options& options, Threads& threads);

  std::span<const Set> sets() const { return sets_; }
  size_t components() const { return constant_.size(); }
  size_t first_component(Member variable) const {
    return sets_[variable.set].first_component + variable.index * sets_[variable.set].size;
  }
  bool is_constant(Member variable, size_t component) const { return constant_[first_component(variable) + component]; }

  // The variable's block of U or V.
  Eigen::Map<const Eigen::MatrixXd> own_block(Member variable) const;

  // Its block of S, or kNone.
  uint32_t kept_block(Member variable) const;

  // None unless it is eliminated.
  std::span<const Coupling> couplings(Member variable) const {
    return couplings_[sets_[variable.set].first_variable + variable.index];
  }
  Eigen::Map<const Eigen::MatrixXd> block_of(Member variable, Coupling coupling) const;

  const Blocking& blocks() const { return system_.elimination.columns.blocks(); }
  const EliminationTree& tree() const { return system_.tree; }

  // Hands S over; nothing where it has no columns.
  std::optional<BlockMatrix<double>> take_reduced() { return std::move(reduced_); }

 private:
  size_t first_entry(Member variable) const;
  void read_blocks(const Problem& problem, const HostLinearization<double>& linearization, Isa isa);

  std::vector<Set> sets_;
  std::vector<bool> constant_;  // per component
  SymbolicSystem system_;
  Buffer<double> own_entries_, coupling_entries_;
  Lists<Coupling> couplings_;  // per variable
  std::optional<BlockMatrix<double>> reduced_;
};

}  // namespace lsq
