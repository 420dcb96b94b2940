// The processes that run the program together. By default there is one, and nothing is exchanged.
#pragma once

#include <optional>
#include <span>

#include "apps/library_error.hpp"
#include "apps/solve_settings.hpp"

namespace lsq {

class Cluster {
 public:
  Cluster() = default;
  explicit Cluster(lsqkit::Cluster ranks) : ranks_(std::move(ranks)) {}

  size_t rank() const { return ranks_ ? static_cast<size_t>(ranks_->rank()) : 0; }
  size_t count() const { return ranks_ ? static_cast<size_t>(ranks_->ranks()) : 1; }

  // All ranks must make the calls below.
  void sum(std::span<double> numbers) const;
  double sum(double number) const;

  // Each rank has members of its own in the set `local`.
  lsqkit::Report solve(lsqkit::Problem& problem, const lsqkit::Variables& local, const SolveSettings& settings) const;

  // Tells the others of this rank's failure, unless all know it already. Returns the one that all now have.
  Error share(const Failure& own) const;

  // Whether the ranks have lost touch with each other.
  bool is_broken() const { return shared_status_ == LSQ_ERROR_CALLBACK; }

 private:
  std::optional<lsqkit::Cluster> ranks_;
  mutable lsq_status shared_status_ = LSQ_OK;  // of a collective call that failed, which it did on all ranks
};

}  // namespace lsq
