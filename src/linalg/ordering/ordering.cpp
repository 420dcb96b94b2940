#include "linalg/ordering/ordering.hpp"

#include <amd.h>
#include <metis.h>

#include <array>
#include <cassert>
#include <memory>
#include <mutex>

#include "base/buffer.hpp"
#include "base/error.hpp"
#include "base/lanes.hpp"
#include "base/platform/signals.hpp"

namespace lsq {
namespace {

// amd_2 is the ordering itself, without the checks and copies that a graph in this form does not need.
std::vector<uint32_t> minimum_degree(const Lists<>& graph) {
  const size_t count = graph.count();
  // AMD advises elbow room of a fifth of the entries, beyond one entry per vertex.
  Buffer<int> neighbours(graph.items.size() + graph.items.size() / 5 + 2 * count);
  std::ranges::copy(graph.items, neighbours.data());
  enum AmdArray { kPe, kLen, kNv, kNext, kLast, kHead, kElen, kDegree, kW, kArrays };  // by amd_2's names
  Buffer<int> arrays(kArrays * count);
  const auto array = [&](AmdArray which) { return &arrays[which * count]; };
  for (size_t vertex = 0; vertex < count; ++vertex) {
    array(kPe)[vertex] = static_cast<int>(graph.starts[vertex]);
    array(kLen)[vertex] = static_cast<int>(graph.length(vertex));
  }
  amd_2(static_cast<int>(count), array(kPe), neighbours.data(), array(kLen), static_cast<int>(neighbours.size()),
        static_cast<int>(graph.items.size()), array(kNv), array(kNext), array(kLast), array(kHead), array(kElen),
        array(kDegree), array(kW), nullptr, nullptr);
  return {array(kLast), array(kLast) + count};
}

// METIS seeds and draws from the C library's one generator. It also takes SIGABRT and SIGTERM for its own errors, and
// gives them back without their flags. While this lives, one thread at a time has a generator state of ours, and holds
// SIGTERM back. The ordering is then repeatable, and the host goes on as if nothing had happened.
class MetisTurn {
 public:
  MetisTurn() : lock_(mutex()), isolation_(platform::isolate_rand_and_signals()) {}

 private:
  static std::mutex& mutex() {
    static std::mutex one;
    return one;
  }

  std::lock_guard<std::mutex> lock_;
  std::unique_ptr<platform::ScopedChange> isolation_;
};

std::vector<uint32_t> nested_dissection(const Lists<>& graph, const Blocking& blocks) {
  auto count = static_cast<idx_t>(graph.count());
  std::vector<idx_t> starts(graph.starts.begin(), graph.starts.end());
  std::vector<idx_t> neighbours(graph.items.begin(), graph.items.end());
  std::vector<idx_t> weights(graph.count()), permutation(graph.count()), inverse_permutation(graph.count());
  for (size_t node = 0; node < graph.count(); ++node) weights[node] = static_cast<idx_t>(blocks.size(node));
  const MetisTurn turn;
  const int status =
      METIS_NodeND(&count, starts.data(), neighbours.data(), blocks.uniform() == kDynamic ? weights.data() : nullptr,
                   nullptr, permutation.data(), inverse_permutation.data());
  if (status != METIS_OK) fail(Fault::memory, "METIS could not order {} blocks", count);
  return {permutation.begin(), permutation.end()};
}

}  // namespace

std::string_view name_of(Ordering ordering) {
  return std::array{"amd", "metis", "natural"}[static_cast<size_t>(ordering)];
}

std::vector<uint32_t> order_graph(const Lists<>& graph, const Blocking& blocks, Ordering ordering) {
  assert(graph.count() == blocks.count());
  if (ordering == Ordering::natural || graph.items.empty()) {
    std::vector<uint32_t> permutation(graph.count());
    std::iota(permutation.begin(), permutation.end(), 0);
    return permutation;
  }
  if (graph.items.size() + 2 * graph.count() > INT32_MAX / 2) {
    fail(Fault::unsupported, "a graph of {} edges is too large to be ordered", graph.items.size() / 2);
  }
  return ordering == Ordering::amd ? minimum_degree(graph) : nested_dissection(graph, blocks);
}

std::vector<uint32_t> invert_permutation(std::span<const uint32_t> permutation) {
  std::vector<uint32_t> inverse(permutation.size(), kNone);
  for (uint32_t k = 0; k < permutation.size(); ++k) {
    assert(permutation[k] < inverse.size() && inverse[permutation[k]] == kNone);
    inverse[permutation[k]] = k;
  }
  return inverse;
}

}  // namespace lsq
