// Where a problem's numbers lie on a device.
//
// The values of all variable sets are end to end, in the problem's order. A step has the components of the kept sets,
// which are the unknowns of CG, and then those of the eliminated ones.
#pragma once

#include "analysis/symbolic_analysis.hpp"
#include "base/lists.hpp"
#include "device/device.hpp"

namespace lsq::device {

enum class Role { unvaried, kept, eliminated };  // as in kernels/factors.cl

// One pass of a tree of sums. Sum i is over the records [starts[i], starts[i + 1]), counted from `first` in the shares.
struct SumLevel {
  std::vector<uint32_t> starts;
  size_t first;
};

struct VariableLayout {
  Role role = Role::unvaried;
  size_t count = 0, tangent = 0;
  size_t first_value = 0, first = 0;  // among the values, and within a step
  size_t block = 1;                   // the size of its diagonal blocks: `tangent`, or 1

  // Each level sums into the records of the next, and the last has a sum per variable. No sum is long, however many
  // factors a variable has.
  std::vector<SumLevel> levels;

  size_t components() const { return count * tangent; }
  size_t blocks() const { return components() / block; }
  bool has_blocks() const { return role != Role::unvaried && (block > 1 || role == Role::eliminated); }
};

struct FactorLayout {
  std::vector<Role> roles;  // per argument
  std::optional<size_t> eliminated;
  size_t row_length = 1;        // of the stored Jacobian
  LongVector<uint32_t> order;   // the factors that are on, by their eliminated variable
  std::vector<uint32_t> slots;  // per entry of `order` and argument: its share's index
};

struct Layout {
  // Refuses what a device cannot run.
  Layout(const SymbolicAnalysis& analysis, const Device& device);

  // Records of factors are interleaved this many at a time: on a GPU a memory transaction or more, and on a CPU, whose
  // threads run one after another, not at all.
  size_t tile;
  std::vector<VariableLayout> variables;
  std::vector<FactorLayout> factors;
  size_t values = 0, kept = 0, components = 0, shares = 0;  // lengths
  bool bounded = false;

 private:
  void lay_out_factors(const Problem& problem, const Elimination& elimination);
  void lay_out_variables(const Problem& problem, Preconditioner preconditioner);
  void lay_out_shares(const Problem& problem, size_t set);
};

// Kernels count in 32 bits.
void require_countable(size_t count, std::string_view what);

}  // namespace lsq::device
