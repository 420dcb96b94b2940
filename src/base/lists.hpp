// Many short lists in one array: the rows of a sparse pattern, the neighbours in a graph.
#pragma once

#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <utility>

#include "base/buffer.hpp"

namespace lsq {

// The program has no LongVector, and passes std::vector.
template <class Item = uint32_t, template <class...> class Vector = LongVector>
struct Lists {
  Vector<size_t> starts{0};  // per list, then the end
  Vector<Item> items;

  size_t count() const { return starts.size() - 1; }
  size_t length(size_t list) const { return starts[list + 1] - starts[list]; }
  std::span<const Item> operator[](size_t list) const { return {items.data() + starts[list], length(list)}; }
  std::span<Item> operator[](size_t list) { return {items.data() + starts[list], length(list)}; }

  bool operator==(const Lists&) const = default;

  // Makes a list of the items that were appended since the last one.
  void close() { starts.push_back(items.size()); }

  // From items in any order. produce(put) calls put(list, item) for each, and runs twice: to count and to fill.
  template <class Produce>
  static Lists gather(size_t count, const Produce& produce) {
    Lists lists;
    lists.starts.assign(count + 2, 0);
    produce([&](size_t list, const Item& /*item*/) { ++lists.starts[list + 2]; });
    std::partial_sum(lists.starts.begin(), lists.starts.end(), lists.starts.begin());
    lists.items.resize(lists.starts.back());
    lists.starts.pop_back();
    produce([&](size_t list, const Item& item) {
      const auto position = lists.starts[list + 1];
      lists.starts[list + 1] = position + 1;
      lists.items[position] = item;
    });
    return lists;
  }
};

// For each value below `count`, the lists that hold it, ascending.
inline Lists<> transposed(const Lists<>& lists, size_t count) {
  return Lists<>::gather(count, [&](const auto& put) {
    for (size_t list = 0; list < lists.count(); ++list) {
      for (const uint32_t item : lists[list]) put(item, static_cast<uint32_t>(list));
    }
  });
}

}  // namespace lsq
