#include "handles.hpp"

using namespace lsq;
using namespace lsq::capi;

struct lsq_cluster {
  std::shared_ptr<Ranks> ranks;
};

namespace {

// Releases the caller's pointer when the last copy of the sum has gone.
struct Transport {
  ~Transport() {
    if (release != nullptr) release(user);
  }

  lsq_sum_callback sum;
  void* user;
  lsq_release_callback release = nullptr;
};

// On a copy, so that a failure changes nothing.
template <class S>
lsq_status sum_over(const char* function, lsq_cluster* cluster, int64_t count, S* numbers) {
  return guard(function, [&] {
    Ranks& ranks = *given(cluster, "cluster")->ranks;
    std::vector<S> sums;
    ranks.together([&] {
      const size_t length = checked_count(count);
      sums.assign(numbers, given(numbers, length, "numbers") + length);
      ranks.sum(sums.data(), length);
    });
    std::ranges::copy(sums, numbers);
  });
}

}  // namespace

lsq_status lsq_cluster_new(int32_t rank, int32_t ranks, lsq_sum_callback sum, lsq_release_callback release, void* user,
                           lsq_cluster** cluster) {
  return guard(__func__, [&] {
    constexpr int64_t kMostRanks = 65536;
    const size_t count = in_range(ranks, 1, kMostRanks, "ranks");
    given(cluster, "cluster");
    const auto transport = std::make_shared<Transport>();
    transport->sum = given(sum, "sum");
    transport->user = user;
    const auto call = [transport](double* numbers, size_t length) {
      return transport->sum(transport->user, static_cast<int64_t>(length), numbers);
    };
    *cluster = new lsq_cluster{std::make_shared<Ranks>(in_range(rank, 0, ranks - 1, "rank"), count, call)};
    transport->release = release;
  });
}

void lsq_cluster_free(lsq_cluster* cluster) { delete cluster; }

lsq_status lsq_cluster_get_rank(const lsq_cluster* cluster, int32_t* rank, int32_t* ranks) {
  return guard(__func__, [&] {
    const Ranks& all = *given(cluster, "cluster")->ranks;
    if (rank != nullptr) *rank = static_cast<int32_t>(all.rank());
    if (ranks != nullptr) *ranks = static_cast<int32_t>(all.count());
  });
}

lsq_status lsq_cluster_agree(lsq_cluster* cluster, lsq_status status, const char* message) {
  return guard(__func__, [&] {
    Ranks alone;
    Ranks& ranks = cluster != nullptr ? *cluster->ranks : alone;
    ranks.together([&] {
      if (in_range(status, LSQ_OK, LSQ_ERROR_DEVICE, "status") != LSQ_OK)
        throw Error(static_cast<Fault>(status), message != nullptr ? message : "it failed");
    });
  });
}

lsq_status lsq_cluster_sum(lsq_cluster* cluster, int64_t count, double* numbers) {
  return sum_over(__func__, cluster, count, numbers);
}

lsq_status lsq_cluster_sum_f32(lsq_cluster* cluster, int64_t count, float* numbers) {
  return sum_over(__func__, cluster, count, numbers);
}

lsq_status lsq_problem_distribute(lsq_problem* problem, lsq_cluster* cluster, int64_t count,
                                  const lsq_variables* local) {
  return guard(__func__, [&] {
    const size_t length = checked_count(count);
    edit(problem).distribute(cluster != nullptr ? cluster->ranks : nullptr, {given(local, length, "local"), length});
  });
}
