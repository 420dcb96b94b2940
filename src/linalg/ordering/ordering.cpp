#include "linalg/ordering/ordering.hpp"

#include <amd.h>
#include <metis.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <mutex>

#include "base/buffer.hpp"
#include "base/error.hpp"

namespace lsq {
namespace {

// amd_2 is the ordering itself, without the checks and copies that a graph in this form does not need.
std::vector<uint32_t> minimum_degree(const Lists<>& graph) {
  const size_t count = graph.count();
  Buffer<int> neighbours(graph.items.size() + graph.items.size() / 5 + 2 * count);  // with room to work in
  std::ranges::copy(graph.items, neighbours.data());
  Buffer<int> arrays(9 * count);
  const auto array = [&](size_t which) { return &arrays[which * count]; };
  for (size_t node = 0; node < count; ++node) {
    array(0)[node] = static_cast<int>(graph.starts[node]);
    array(1)[node] = static_cast<int>(graph.length(node));
  }
  amd_2(static_cast<int>(count), array(0), neighbours.data(), array(1), static_cast<int>(neighbours.size()),
        static_cast<int>(graph.items.size()), array(2), array(3), array(4), array(5), array(6), array(7), array(8),
        nullptr, nullptr);
  return {array(4), array(4) + count};
}

// METIS seeds and draws from the C library's one generator. It also takes SIGABRT and SIGTERM for its own errors, and
// gives them back without their flags. While this lives, one thread at a time has a generator state of ours, and holds
// SIGTERM back. The order is then repeatable, and the host goes on as if nothing had happened.
class MetisTurn {
 public:
  MetisTurn() : lock_(mutex()), host_random_(initstate(1, reinterpret_cast<char*>(random_.data()), sizeof random_)) {
    sigset_t held;
    sigemptyset(&held);
    sigaddset(&held, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &held, &host_mask_);
    sigaction(SIGABRT, nullptr, &on_abort_);
    sigaction(SIGTERM, nullptr, &on_terminate_);
  }
  ~MetisTurn() {
    sigaction(SIGABRT, &on_abort_, nullptr);
    sigaction(SIGTERM, &on_terminate_, nullptr);
    pthread_sigmask(SIG_SETMASK, &host_mask_, nullptr);
    setstate(host_random_);
  }
  MetisTurn(const MetisTurn&) = delete;
  MetisTurn& operator=(const MetisTurn&) = delete;

 private:
  static std::mutex& mutex() {
    static std::mutex one;
    return one;
  }

  std::lock_guard<std::mutex> lock_;
  std::array<int32_t, 32> random_{};
  char* host_random_;
  sigset_t host_mask_{};
  struct sigaction on_abort_ {
  }, on_terminate_{};
};

std::vector<uint32_t> nested_dissection(const Lists<>& graph, const Blocking& blocks) {
  auto count = static_cast<idx_t>(graph.count());
  std::vector<idx_t> starts(graph.starts.begin(), graph.starts.end());
  std::vector<idx_t> neighbours(graph.items.begin(), graph.items.end());
  std::vector<idx_t> weights(graph.count()), order(graph.count()), places(graph.count());
  for (size_t node = 0; node < graph.count(); ++node) weights[node] = static_cast<idx_t>(blocks.size(node));
  const MetisTurn turn;
  const int status =
      METIS_NodeND(&count, starts.data(), neighbours.data(), blocks.uniform() == kDynamic ? weights.data() : nullptr,
                   nullptr, order.data(), places.data());
  if (status != METIS_OK) fail(Fault::memory, "METIS could not order {} blocks", count);
  return {order.begin(), order.end()};
}

}  // namespace

std::string_view name_of(Ordering ordering) {
  return std::array{"natural", "amd", "metis"}[static_cast<size_t>(ordering)];
}

std::optional<Ordering> ordering_named(std::string_view name) {
  for (const Ordering ordering : {Ordering::natural, Ordering::amd, Ordering::metis}) {
    if (name == name_of(ordering)) return ordering;
  }
  return std::nullopt;
}

std::vector<uint32_t> order_graph(const Lists<>& graph, const Blocking& blocks, Ordering ordering) {
  if (ordering == Ordering::natural || graph.items.empty()) {
    std::vector<uint32_t> order(graph.count());
    std::iota(order.begin(), order.end(), 0);
    return order;
  }
  if (graph.items.size() + 2 * graph.count() > INT32_MAX / 2) {
    fail(Fault::unsupported, "a graph of {} edges is too large to be ordered", graph.items.size() / 2);
  }
  return ordering == Ordering::amd ? minimum_degree(graph) : nested_dissection(graph, blocks);
}

}  // namespace lsq
