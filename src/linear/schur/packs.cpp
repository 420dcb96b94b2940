#include "linear/schur/packs.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

#include "base/radix_sort.hpp"

namespace lsq {
namespace {

// The factors of each variable of an eliminated set. They are numbered across sets, and listed by set and then by
// neighbour.
class Incidence {
 public:
  Incidence(const Problem& problem, std::span<const Roles> roles, size_t eliminated, PackScratch& scratch)
      : sets_(problem.factor_sets()),
        roles_(roles),
        eliminated_(eliminated),
        first_factor_(scratch.first_factors),
        starts_(scratch.starts),
        factors_(scratch.factors) {
    starts_.assign(problem.variable_sets()[eliminated].count() + 2, 0);
    first_factor_.assign(1, 0);
    for (const FactorSet& set : sets_)
      first_factor_.push_back(first_factor_.back() + static_cast<uint32_t>(set.count()));
    for_each_factor([&](uint32_t variable, uint32_t /*factor*/) { ++starts_[variable + 2]; });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    factors_.ensure(starts_[variables() + 1]);
    for_each_factor([&](uint32_t variable, uint32_t factor) { factors_[starts_[variable + 1]++] = factor; });
  }

  bool covers(size_t set) const {
    return roles_[set].eliminated && sets_[set].variable_set(*roles_[set].eliminated) == eliminated_;
  }
  size_t variables() const { return starts_.size() - 2; }
  uint32_t degree(size_t variable) const { return starts_[variable + 1] - starts_[variable]; }
  std::span<uint32_t> factors_of(size_t variable) { return {factors_.data() + starts_[variable], degree(variable)}; }
  uint32_t first_factor(size_t set) const { return first_factor_[set]; }
  size_t set_of(uint32_t factor) const {
    return static_cast<size_t>(std::ranges::upper_bound(first_factor_, factor) - first_factor_.begin()) - 1;
  }

  // Removes from `factors`, and returns, those at its front that belong to `set`.
  std::span<uint32_t> take_set(std::span<uint32_t>& factors, size_t set) const {
    size_t count = factors.size();
    while (count > 0 && factors[count - 1] >= first_factor_[set + 1]) --count;
    const std::span<uint32_t> taken = factors.first(count);
    factors = factors.subspan(count);
    return taken;
  }

  // Sorts a variable's factors by their first kept variable, and returns as many of those as fit, `bits` each, with the
  // first in the highest bits.
  uint32_t sort_and_sign(size_t variable, unsigned bits) {
    uint32_t signature = 0;
    unsigned room = 32;
    for (std::span<uint32_t> remaining = factors_of(variable); !remaining.empty();) {
      const size_t set = set_of(remaining[0]);
      const std::span<uint32_t> factors = take_set(remaining, set);
      if (roles_[set].kept.empty()) continue;
      const auto neighbour = [&, argument = roles_[set].kept[0]](uint32_t factor) {
        return sets_[set].variable(factor - first_factor_[set], argument);
      };
      if (!std::ranges::is_sorted(factors, {}, neighbour)) {
        std::ranges::sort(factors, {}, [&](uint32_t factor) { return std::pair(neighbour(factor), factor); });
      }
      for (const uint32_t factor : factors) {
        if (room < bits) break;
        room -= bits;
        signature |= neighbour(factor) << room;
      }
    }
    return signature;
  }

  // Sorts them again, by when that neighbour is eliminated.
  void sort_by_node(size_t variable, const SymbolicSystem& system) {
    for (std::span<uint32_t> remaining = factors_of(variable); !remaining.empty();) {
      const size_t set = set_of(remaining[0]);
      const std::span<uint32_t> factors = take_set(remaining, set);
      if (roles_[set].kept.empty()) continue;
      std::ranges::sort(factors, {}, [&](uint32_t factor) {
        const uint32_t block =
            system.elimination.columns.of(sets_[set].member(factor - first_factor_[set], roles_[set].kept[0]));
        return std::pair(block == kNone ? kNone : system.tree.inverse_permutation[block], factor);
      });
    }
  }

  // Equal for variables with as many factors of each set.
  uint32_t mix_of_sets(size_t variable) {
    uint32_t hash = 0;
    for (const uint32_t factor : factors_of(variable))
      hash = (hash ^ static_cast<uint32_t>(set_of(factor))) * 0x9E3779B1U + 1;
    return hash >> 24;
  }

 private:
  template <class Body>
  void for_each_factor(const Body& body) const {
    for (size_t set = 0; set < sets_.size(); ++set) {
      if (!covers(set)) continue;
      const size_t arity = sets_[set].arity();
      const Places& places = sets_[set].places();
      const uint32_t* variable = &sets_[set].indices()[*roles_[set].eliminated];
      for (uint32_t factor = first_factor_[set], end = first_factor_[set + 1]; factor < end;
           ++factor, variable += arity) {
        if (places.is_live(factor - first_factor_[set])) body(*variable, factor);
      }
    }
  }

  std::span<const FactorSet> sets_;
  std::span<const Roles> roles_;
  size_t eliminated_;
  std::vector<uint32_t>& first_factor_;
  Buffer<uint32_t>& starts_;
  Buffer<uint32_t>& factors_;
};

// Every partition clears and folds its own copy of the blocks that it touches, so each needs enough block updates to
// pay for that. A power of two shares out evenly among the usual numbers of threads.
size_t partition_count(double updates, double blocks) {
  constexpr double kLeastUpdates = 8192;
  constexpr double kUpdatesPerBlock = 24;
  constexpr double kMost = 256;
  constexpr double kLeastWhenLarge = 4;
  constexpr double kVeryManyUpdates = 4e6;

  const double affordable = std::max(kLeastWhenLarge, updates / (kUpdatesPerBlock * std::max(blocks, 1.0)));
  const double most = updates > kVeryManyUpdates ? kMost : kMost / 4;
  const double count = std::min({updates / kLeastUpdates, affordable, most});
  return std::bit_floor(static_cast<size_t>(std::max(1.0, count)));
}

// A variable's work in block updates: one per pair of its factors, and about two per factor for all else.
double work_of(double degree) { return degree * (degree + 1) / 2 + 2 * degree; }

class Packer {
 public:
  Packer(const Problem& problem, const SymbolicSystem& system, size_t lanes, Threads& threads, PackScratch& scratch,
         Packing& out)
      : problem_(problem),
        system_(system),
        lanes_(lanes),
        threads_(threads),
        scratch_(scratch),
        roles_(system.elimination.roles),
        slots_(scratch.slots),
        blocks_(static_cast<double>(system.pattern->block_count())),
        packs_(out.packs),
        orders_(out.orders) {
    for (size_t set = 0; set < problem.variable_sets().size(); ++set) {
      const size_t places = std::max<size_t>(system.elimination.columns.of_set(set).size(), 1);
      neighbour_bits_ = std::max<unsigned>(neighbour_bits_, std::bit_width(places - 1));
    }
    slots_.assign(roles_.size(), 0);
    orders_.resize(roles_.size());
    packs_.clear();
  }

  void pack_eliminated(size_t eliminated) {
    Incidence incidence(problem_, roles_, eliminated, scratch_);
    Buffer<uint32_t>& sorted = scratch_.sorted;
    Buffer<uint32_t>& spare = scratch_.spare;
    sorted.ensure(incidence.variables());
    spare.ensure(incidence.variables());
    const size_t earlier = packs_.partitions();
    const std::span<uint32_t> order = sort_by_neighbours(incidence, sorted, spare);

    cut_into_partitions(incidence, order);
    const std::vector<size_t>& cuts = scratch_.cuts;
    const auto part = [&](std::span<uint32_t> all, size_t i) { return all.subspan(cuts[i], cuts[i + 1] - cuts[i]); };
    threads_.run(cuts.size() - 1,
                 [&](size_t i, size_t /*worker*/) { sort_by_degree(incidence, part(order, i), part(spare, i)); });
    make_room(packs_.variables, packs_.variables.size() + order.size() + cuts.size() * lanes_);
    for (size_t i = 0; i + 1 < cuts.size(); ++i) add_partition(incidence, part(order, i));

    packs_.eliminated.resize(packs_.partitions(), eliminated);
    for (size_t set = 0; set < roles_.size(); ++set) {
      if (incidence.covers(set)) orders_[set].resize(slots_[set] * lanes_);
    }
    threads_.run(packs_.partitions() - earlier, [&](size_t task, size_t /*worker*/) {
      const size_t partition = earlier + task;
      for (size_t pack = packs_.first_pack[partition]; pack < packs_.first_pack[partition + 1]; ++pack) {
        assign_lanes(incidence, pack);
      }
    });
  }

  void pack_other_factors() {
    const size_t first = packs_.count();
    double work = 0;
    for (size_t set = 0; set < roles_.size(); ++set) {
      if (roles_[set].eliminated) continue;
      const size_t factors = problem_.factor_sets()[set].places().live();
      natural_order(problem_.factor_sets()[set], lanes_, orders_[set]);
      work += static_cast<double>(factors) * work_of(static_cast<double>(roles_[set].kept.size()));
      if (roles_[set].kept.empty()) continue;
      while (slots_[set] * lanes_ < factors) {
        add_segment(set, 1);
        packs_.first_segment.push_back(static_cast<uint32_t>(packs_.segments.size()));
      }
    }
    const size_t share = ceil_div(packs_.count() - first, partition_count(work, blocks_));
    while (packs_.first_pack.back() < packs_.count()) {
      packs_.first_pack.push_back(static_cast<uint32_t>(std::min(packs_.first_pack.back() + share, packs_.count())));
    }
  }

 private:
  // The variables that have factors. In this order, a partition touches only a part of the reduced system.
  std::span<uint32_t> sort_by_neighbours(Incidence& incidence, std::span<uint32_t> sorted, std::span<uint32_t> spare) {
    constexpr size_t kTaskVariables = 2048;
    Buffer<uint32_t>& signatures = scratch_.signatures;
    signatures.resize(incidence.variables());
    threads_.run_ranges(signatures.size(), kTaskVariables, [&](size_t first, size_t end, size_t /*worker*/) {
      for (size_t v = first; v < end; ++v) {
        signatures[v] = incidence.sort_and_sign(v, neighbour_bits_);
        if (system_.is_for_qr) incidence.sort_by_node(v, system_);
      }
    });
    size_t count = 0;
    for (uint32_t variable = 0; variable < signatures.size(); ++variable) {
      if (incidence.degree(variable) > 0) sorted[count++] = variable;
    }
    radix_sort(sorted.first(count), spare.first(count), 32, [&](uint32_t variable) { return signatures[variable]; });
    return sorted.first(count);
  }

  // Of equal work.
  void cut_into_partitions(const Incidence& incidence, std::span<const uint32_t> order) {
    double work = 0;
    for (size_t variable = 0; variable < incidence.variables(); ++variable) work += work_of(incidence.degree(variable));
    const double share = work / static_cast<double>(partition_count(work, blocks_));
    std::vector<size_t>& cuts = scratch_.cuts;
    cuts.assign(1, 0);
    double done = 0;
    for (size_t i = 0; i < order.size(); ++i) {
      done += work_of(incidence.degree(order[i]));
      if (done >= share * static_cast<double>(cuts.size()) || i + 1 == order.size()) cuts.push_back(i + 1);
    }
  }

  void sort_by_degree(Incidence& incidence, std::span<uint32_t> variables, std::span<uint32_t> spare) const {
    if (std::ranges::count_if(roles_, [](const Roles& roles) { return roles.eliminated.has_value(); }) > 1) {
      radix_sort(variables, spare, 8, [&](uint32_t variable) { return incidence.mix_of_sets(variable); });
    }
    uint32_t most = 0;
    for (const uint32_t variable : variables) most = std::max(most, incidence.degree(variable));
    radix_sort(variables, spare, std::bit_width(most),
               [&](uint32_t variable) { return most - incidence.degree(variable); });
  }

  void add_partition(Incidence& incidence, std::span<const uint32_t> variables) {
    for (size_t first = 0; first < variables.size(); first += lanes_) {
      add_pack(incidence, variables.subspan(first, std::min(lanes_, variables.size() - first)));
    }
    packs_.first_pack.push_back(static_cast<uint32_t>(packs_.count()));
  }

  void add_pack(Incidence& incidence, std::span<const uint32_t> variables) {
    std::span<uint32_t> remaining[kLanes<float>];
    for (size_t lane = 0; lane < lanes_; ++lane) {
      packs_.variables.push_back(lane < variables.size() ? variables[lane] : kNone);
      if (lane < variables.size()) remaining[lane] = incidence.factors_of(variables[lane]);
    }
    while (true) {
      uint32_t next = kNone;
      for (size_t lane = 0; lane < lanes_; ++lane) {
        if (!remaining[lane].empty()) next = std::min(next, remaining[lane][0]);
      }
      if (next == kNone) break;
      const size_t set = incidence.set_of(next);
      size_t slots = 0;
      for (size_t lane = 0; lane < lanes_; ++lane)
        slots = std::max(slots, incidence.take_set(remaining[lane], set).size());
      add_segment(set, slots);
    }
    packs_.first_segment.push_back(static_cast<uint32_t>(packs_.segments.size()));
  }

  void add_segment(size_t set, size_t slots) {
    packs_.segments.push_back(
        {static_cast<uint32_t>(set), static_cast<uint32_t>(slots_[set]), static_cast<uint32_t>(slots)});
    slots_[set] += slots;
  }

  void assign_lanes(Incidence& incidence, size_t pack) {
    for (size_t lane = 0; lane < lanes_; ++lane) {
      const uint32_t variable = packs_.variables[pack * lanes_ + lane];
      std::span<uint32_t> remaining = variable == kNone ? std::span<uint32_t>() : incidence.factors_of(variable);
      for (const Segment& segment : packs_.segments_of(pack)) {
        const std::span<uint32_t> factors = incidence.take_set(remaining, segment.factor_set);
        const uint32_t first_factor = incidence.first_factor(segment.factor_set);
        uint32_t* out = &orders_[segment.factor_set][segment.first_slot * lanes_ + lane];
        for (size_t slot = 0; slot < segment.slots; ++slot) {
          out[slot * lanes_] = slot < factors.size() ? factors[slot] - first_factor : kNone;
        }
      }
    }
  }

  const Problem& problem_;
  const SymbolicSystem& system_;
  size_t lanes_;
  Threads& threads_;
  PackScratch& scratch_;
  std::span<const Roles> roles_;  // per factor set
  std::vector<size_t>& slots_;    // per factor set, so far
  double blocks_;                 // of the reduced system
  unsigned neighbour_bits_ = 1;
  Packs& packs_;
  std::vector<LaneOrder>& orders_;
};

}  // namespace

void pack(const Problem& problem, const SymbolicSystem& system, size_t lanes, Threads& threads, PackScratch& scratch,
          Packing& out) {
  Packer packer(problem, system, lanes, threads, scratch, out);
  for (const size_t set : system.elimination.sets) packer.pack_eliminated(set);
  packer.pack_other_factors();
}

}  // namespace lsq
