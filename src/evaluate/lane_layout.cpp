#include "evaluate/lane_layout.hpp"

#include <algorithm>
#include <cassert>
#include <functional>

#include "problem/type_graph.hpp"

namespace lsq {
namespace {

constexpr size_t kSlotsPerCopy = 1024;

// Copies the record of each factor into lane form, entry c to the line out(slot, c). Idle lanes get a filled one's, so
// that a kernel meets no values that the caller did not give.
template <size_t Lanes, class From, class Out>
void to_lanes(const From* records, size_t width, const LaneOrder& order, Threads& threads, const Out& out) {
  const auto is_filled = [](uint32_t factor) { return factor != kNone; };
  const uint32_t* any = std::ranges::find_if(order, is_filled);
  if (width == 0 || any == order.end()) return;
  threads.run_ranges(order.size() / Lanes, kSlotsPerCopy, [&](size_t first, size_t end, size_t /*worker*/) {
    for (size_t slot = first; slot < end; ++slot) {
      const From* lane_records[Lanes];
      uint32_t factor = *any;
      for (size_t lane = 0; lane < Lanes; ++lane) {
        factor = is_filled(order[slot * Lanes + lane]) ? order[slot * Lanes + lane] : factor;
        lane_records[lane] = records + factor * width;
      }
      for (size_t c = 0; c < width; ++c) {
        auto* line = out(slot, c);
        for (size_t lane = 0; lane < Lanes; ++lane)
          line[lane] = static_cast<std::decay_t<decltype(*line)>>(lane_records[lane][c]);
      }
    }
  });
}

}  // namespace

void natural_order(const FactorSet& factors, size_t lanes, LaneOrder& order) {
  order.assign(round_up(factors.places().live(), lanes), kNone);
  size_t next = 0;
  for (uint32_t factor = 0; factor < factors.count(); ++factor) {
    if (factors.places().is_live(factor)) order[next++] = factor;
  }
}

std::vector<LaneOrder> natural_orders(const Problem& problem, size_t lanes) {
  std::vector<LaneOrder> orders(problem.factor_sets().size());
  for (size_t set = 0; set < orders.size(); ++set) natural_order(problem.factor_sets()[set], lanes, orders[set]);
  return orders;
}

template <class T>
LaneLayout<T>::LaneLayout(const Problem& problem, size_t set, LaneOrder order, Threads& threads)
    : problem_(problem),
      set_(set),
      order_(std::move(order)),
      varied_(factors().arity()),
      one_variable_(factors().arity()),
      indices_(factors().arity()) {
  const Signature& signature = factors().signature();
  for (const EvaluationMode mode : {EvaluationMode::residuals, EvaluationMode::jacobians}) {
    shapes_[static_cast<size_t>(mode)] = {nullptr, 0, signature.residual_size, signature.row_length(mode),
                                          signature.outputs(mode)};
  }
  for (size_t k = 0; k < factors().arity(); ++k) columns_.push_back(signature.column_of(k));
  follow_order(threads);
}

template <class T>
void LaneLayout<T>::rearrange(const LaneOrder& order, Threads& threads) {
  order_.resize(order.size());
  std::ranges::copy(order, order_.data());
  follow_order(threads);
}

template <class T>
void LaneLayout<T>::follow_order(Threads& threads) {
  assert(order_.size() % kLanes<T> == 0);
  filled_.resize(order_.size() / kLanes<T>);
  threads.run_ranges(slots(), kSlotsPerCopy, [&](size_t first, size_t end, size_t /*worker*/) {
    for (size_t slot = first; slot < end; ++slot) {
      unsigned mask = 0;
      for (size_t lane = 0; lane < kLanes<T>; ++lane) mask |= (factor(slot, lane) != kNone ? 1U : 0U) << lane;
      filled_[slot] = static_cast<LaneMask>(mask);
    }
  });
  for (Buffer<uint32_t>& indices : indices_) indices.resize(order_.size());
  to_lanes<kLanes<T>>(factors().indices().data(), factors().arity(), order_, threads,
                      [&](size_t slot, size_t k) { return &indices_[k][slot * kLanes<T>]; });
  for (size_t k = 0; k < factors().arity(); ++k) {
    const bool all_equal = std::ranges::adjacent_find(indices_[k], std::not_equal_to()) == indices_[k].end();
    one_variable_[k] = all_equal ? 1 : 0;
    varied_[k] = is_varied(problem_, factors(), k) ? 1 : 0;
  }
}

template <class T>
void LaneLayout<T>::copy_to_lanes(std::span<const double> records, size_t width, Threads& threads,
                                  Buffer<T>& lines) const {
  assert(records.size() >= factors().count() * width);
  lines.ensure(order_.size() * width);
  to_lanes<kLanes<T>>(records.data(), width, order_, threads,
                      [&](size_t slot, size_t c) { return &lines[(slot * width + c) * kLanes<T>]; });
}

template <class T>
LaneStructure<T>::LaneStructure(const Problem& problem, std::vector<LaneOrder> orders, Isa isa, Threads& threads)
    : problem_(problem), isa_(isa), threads_(threads) {
  assert(orders.size() == problem.factor_sets().size());
  layouts_.reserve(orders.size());
  for (size_t set = 0; set < orders.size(); ++set) layouts_.emplace_back(problem, set, std::move(orders[set]), threads);
  cut_into_chunks();
}

template <class T>
void LaneStructure<T>::rearrange(std::span<const LaneOrder> orders) {
  assert(orders.size() == layouts_.size());
  for (LaneLayout<T>& layout : layouts_) layout.rearrange(orders[layout.set()], threads_);
  cut_into_chunks();
}

template <class T>
void LaneStructure<T>::cut_into_chunks() {
  chunks_.clear();
  for (const LaneLayout<T>& layout : layouts_) {
    const size_t step = ceil_div(kLinesPerChunk, layout.lines_per_slot(EvaluationMode::jacobians));
    for (size_t first = 0; first < layout.slots(); first += step)
      chunks_.push_back({layout.set(), {first, std::min(step, layout.slots() - first)}});
  }
}

template class LaneLayout<float>;
template class LaneLayout<double>;
template class LaneStructure<float>;
template class LaneStructure<double>;

}  // namespace lsq
