// The processes that run the program together. By default there is one, and nothing is exchanged.
#pragma once

#include <span>

#include "apps/client.hpp"

namespace lsq {

class Cluster {
 public:
  Cluster() = default;
  explicit Cluster(client::Owned<lsq_cluster> handle) : handle_(std::move(handle)) {
    client::check(lsq_cluster_get_rank(handle_.get(), &rank_, &count_));
  }

  size_t rank() const { return static_cast<size_t>(rank_); }
  size_t count() const { return static_cast<size_t>(count_); }

  // All ranks must make the calls below.
  void sum(std::span<double> numbers) const {
    if (handle_) check_together(lsq_cluster_sum(handle_.get(), static_cast<int64_t>(numbers.size()), numbers.data()));
  }
  double sum(double number) const {
    sum(std::span(&number, 1));
    return number;
  }

  // Each rank has members of its own in the set `local`.
  client::Owned<lsq_report> solve(lsq_problem* problem, lsq_variables local, const lsq_options* options) const {
    if (handle_) client::check(lsq_problem_distribute(problem, handle_.get(), 1, &local));
    lsq_report* report = nullptr;
    check_together(lsq_problem_solve(problem, options, &report));
    return client::Owned<lsq_report>(report);
  }

  // Tells the others of this rank's failure, unless all know it already. Returns the one that all now have.
  Error share(const Failure& own) const {
    if (!handle_ || status_ != LSQ_OK) return {own.fault, own.message};
    status_ = lsq_cluster_agree(handle_.get(), static_cast<lsq_status>(own.fault), own.message);
    return client::error_of(status_);
  }

  // Whether the ranks have lost touch with each other.
  bool is_broken() const { return status_ == LSQ_ERROR_CALLBACK; }

 private:
  void check_together(lsq_status status) const { client::check(status_ = status); }

  client::Owned<lsq_cluster> handle_;
  int32_t rank_ = 0, count_ = 1;
  mutable lsq_status status_ = LSQ_OK;  // of the last collective call
};

}  // namespace lsq
