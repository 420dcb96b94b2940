// Estimates of the seconds that one step takes on one thread. Only their ratios matter.
#pragma once

#include <memory_resource>
#include <span>

#include "problem/type_graph.hpp"

namespace lsq {

// The work of forming the system that an elimination leaves, as means over the ranks. An *entry* is a kept argument of
// a factor. Two entries of one factor, or of one eliminated variable, are a *pair*.
struct AssemblyWork {
  double jacobian_nonzeros = 0;
  double pairs = 0;
  double pair_nonzeros = 0;  // in the blocks that they add to

  double seconds() const;

  // Whether the pairs dominate. They grow with the square of an eliminated variable's factors, even where those share
  // their other variables.
  bool has_many_pairs() const;

  // Whether a dense Cholesky factorization of the system costs little beside forming it.
  bool dwarfs_dense_cholesky(size_t unknowns) const;
};

AssemblyWork estimate_assembly(const Problem& problem, const TypeGraph& graph, std::span<const size_t> eliminated,
                               std::pmr::memory_resource* scratch);

double dense_cholesky_flops(size_t unknowns);
double seconds_by_dense_cholesky(const AssemblyWork& work, double flops);
double seconds_by_sparse_cholesky(const AssemblyWork& work, double flops, double factor_nonzeros);
double seconds_by_sparse_qr(const AssemblyWork& work, double cholesky_flops, double factor_nonzeros);

// From the longest of the shortest paths between two blocks of the system.
double estimate_cg_iterations(size_t diameter);
double seconds_by_formed_cg(const AssemblyWork& work, double iterations, double system_nonzeros);
double seconds_by_implicit_cg(const AssemblyWork& work, double iterations);

}  // namespace lsq
