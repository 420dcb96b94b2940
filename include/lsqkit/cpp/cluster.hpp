// The processes that solve one problem together. lsqkit/cluster.h says which calls are collective.
#ifndef LSQKIT_CPP_CLUSTER_HPP
#define LSQKIT_CPP_CLUSTER_HPP

#include <lsqkit/cpp/core.hpp>

namespace lsqkit {

class Cluster {
 public:
  // Takes over a handle from lsq_cluster_new or lsq_mpi_cluster_new.
  explicit Cluster(lsq_cluster* handle) : handle_(handle) { check(lsq_cluster_get_rank(handle, &rank_, &ranks_)); }
  lsq_cluster* handle() const { return handle_.get(); }

  int32_t rank() const { return rank_; }
  int32_t ranks() const { return ranks_; }

  // Replaces each number by its sum over all ranks.
  void sum(double* numbers, size_t count) const {
    check(lsq_cluster_sum(handle(), static_cast<int64_t>(count), numbers));
  }

  // Throws on all ranks if any gives a failure, with the status and message of the lowest that does.
  void agree(lsq_status status = LSQ_OK, const char* message = nullptr) const {
    check(lsq_cluster_agree(handle(), status, message));
  }

 private:
  Owned<lsq_cluster> handle_;
  int32_t rank_ = 0, ranks_ = 1;
};

}  // namespace lsqkit

#endif
