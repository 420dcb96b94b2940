#include "analysis/elimination.hpp"

#include <cmath>

namespace lsq {
namespace {

Roles roles_of(const Problem& problem, const FactorSet& factors, std::span<const size_t> eliminated) {
  Roles roles;
  for (size_t k = 0; k < factors.arity(); ++k) {
    if (!is_varied(problem, factors, k)) continue;
    if (std::ranges::count(eliminated, factors.variable_set(k)) > 0) {
      roles.eliminated = k;
    } else {
      roles.kept.push_back(k);
    }
  }
  return roles;
}

// A variable that many factors of an eliminated one share would otherwise make their pairs many times over. So would
// the many eliminated variables with the same neighbours, of which those are dropped that a small table remembers.
void remove_repeats(Lists<>& cliques, size_t blocks) {
  constexpr unsigned kTableBits = 12;
  std::vector<uint32_t> last_clique(blocks, kNone), remembered(size_t{1} << kTableBits, kNone);
  size_t kept = 0;
  uint32_t distinct = 0;
  for (size_t clique = 0, next = 0; clique < cliques.count(); ++clique) {
    uint32_t hash = 0;
    for (const size_t end = cliques.starts[clique + 1]; next < end; ++next) {
      const uint32_t block = cliques.items[next];
      if (std::exchange(last_clique[block], static_cast<uint32_t>(clique)) == clique) continue;
      cliques.items[kept++] = block;
      hash = (hash + block + 1) * 0x9E3779B1U;
    }
    cliques.starts[distinct + 1] = kept;
    const uint32_t twin = std::exchange(remembered[hash >> (32 - kTableBits)], distinct);
    if (twin == kNone || !std::ranges::equal(cliques[twin], cliques[distinct])) {
      ++distinct;
      continue;
    }
    remembered[hash >> (32 - kTableBits)] = twin;
    kept = cliques.starts[distinct];
  }
  cliques.starts.resize(distinct + 1);
  cliques.items.resize(kept);
}

// List by list, the union of all ranks' ascending lists. One rank's are passed round at a time.
Lists<> united(Ranks& ranks, const Lists<>& own) {
  Lists<> all = own;
  for (size_t rank = 0; rank < ranks.count(); ++rank) {
    std::vector<uint32_t> lengths(own.count());
    for (size_t list = 0; rank == ranks.rank() && list < own.count(); ++list)
      lengths[list] = static_cast<uint32_t>(own.length(list));
    ranks.sum(lengths.data(), lengths.size());
    LongVector<uint32_t> items = rank == ranks.rank() ? own.items : LongVector<uint32_t>();
    items.resize(std::accumulate(lengths.begin(), lengths.end(), size_t{0}));
    ranks.sum(items.data(), items.size());
    Lists<> merged;
    for (size_t list = 0, first = 0; list < own.count(); first += lengths[list++]) {
      std::ranges::set_union(all[list], std::span(items).subspan(first, lengths[list]),
                             std::back_inserter(merged.items));
      merged.close();
    }
    all = std::move(merged);
  }
  return all;
}

}  // namespace

Elimination::Elimination(const Problem& problem, const TypeGraph& graph, std::vector<size_t> eliminated_sets,
                         bool every_place)
    : sets(std::move(eliminated_sets)), columns(problem, graph, sets, every_place) {
  // An eliminated variable's factors are taken to be a fair sample of those of its set.
  struct PerResidual {
    double entries = 0, columns = 0, residuals = 0;
  };
  std::vector<PerResidual> samples(graph.size());
  const auto add_pairs = [&](double count, double entries, double kept_columns) {
    pairs += count * entries * (entries + 1) / 2;
    pair_scalars += entries == 0 ? 0 : count * kept_columns * kept_columns * (entries + 1) / (2 * entries);
  };
  for (const FactorSet& factors : problem.factor_sets()) {
    const Roles& role = roles.emplace_back(roles_of(problem, factors, sets));
    const auto count = static_cast<double>(factors.places().live());
    const auto entries = static_cast<double>(role.kept.size());
    double kept_columns = 0;
    for (const size_t k : role.kept) kept_columns += static_cast<double>(problem.type_of(factors, k).tangent_size());
    jacobian_scalars += count * static_cast<double>(factors.signature().outputs(EvaluationMode::jacobians));
    if (!role.eliminated) {
      add_pairs(count, entries, kept_columns);
      continue;
    }
    PerResidual& sample = samples[factors.variable_set(*role.eliminated)];
    sample.entries += count * entries;
    sample.columns += count * kept_columns;
    sample.residuals += count * static_cast<double>(factors.signature().residual_size);
  }
  for (const size_t set : sets) {
    if (graph[set].live_variables == 0) continue;
    uint64_t squares = 0;
    for (const uint64_t residuals : graph[set].residuals) squares += residuals * residuals;
    const auto count = static_cast<double>(graph[set].live_variables);
    const double share = std::sqrt(static_cast<double>(squares) / count) / samples[set].residuals;
    add_pairs(count, share * samples[set].entries, share * samples[set].columns);
  }
  Ranks& ranks = problem.ranks();
  for (double* work : {&jacobian_scalars, &pairs, &pair_scalars})
    *work = ranks.sum(*work) / static_cast<double>(ranks.count());
}

bool Elimination::follow(const Problem& problem, const TypeGraph& graph) {
  for (size_t set = 0; set < roles.size(); ++set) {
    const FactorSet& factors = problem.factor_sets()[set];
    for (size_t k = 0; k < factors.arity(); ++k) {
      const bool was_varied = roles[set].eliminated == k || std::ranges::count(roles[set].kept, k) > 0;
      if (is_varied(problem, factors, k) != was_varied) return false;
    }
  }
  for (size_t set = 0; set < graph.size(); ++set) {
    const size_t places = graph[set].varied ? problem.variable_sets()[set].count() : 0;
    if (std::ranges::count(sets, set) > 0 ? graph[set].meets(set) : columns.of_set(set).size() != places) return false;
  }
  columns.follow_offsets(problem);
  return true;
}

// The kept variables of one eliminated variable form a clique, and so do those of any other factor, and of the prior.
std::optional<BlockPattern> Elimination::own_pattern(const Problem& problem, double most_scalars) const {
  const std::span<const FactorSet> factor_sets = problem.factor_sets();
  std::vector<size_t> of_variables(problem.variable_sets().size()), of_factors(factor_sets.size());
  size_t count = 0;
  for (const size_t set : sets) of_variables[set] = std::exchange(count, count + problem.variable_sets()[set].count());
  const auto joins = [&](size_t set) { return roles[set].eliminated || roles[set].kept.size() > 1; };
  for (size_t set = 0; set < factor_sets.size(); ++set) {
    if (joins(set) && !roles[set].eliminated) of_factors[set] = std::exchange(count, count + factor_sets[set].count());
  }
  if (count + 1 >= kNone) return std::nullopt;
  Lists<> cliques = Lists<>::gather(count + 1, [&](const auto& put) {
    for (const Member variable : problem.prior().variables) {
      if (columns.of(variable) != kNone) put(count, columns.of(variable));
    }
    for (size_t set = 0; set < factor_sets.size(); ++set) {
      const FactorSet& factors = factor_sets[set];
      const std::optional<size_t> eliminated = roles[set].eliminated;
      const size_t first = eliminated ? of_variables[factors.variable_set(*eliminated)] : of_factors[set];
      for (const size_t k : joins(set) ? roles[set].kept : std::vector<size_t>()) {
        const std::vector<uint32_t>& blocks = columns.of_set(factors.variable_set(k));
        for (size_t factor = 0; factor < factors.count(); ++factor) {
          const uint32_t block = blocks[factors.variable(factor, k)];
          if (block != kNone && factors.places().is_live(factor))
            put(first + (eliminated ? factors.variable(factor, *eliminated) : factor), block);
        }
      }
    }
  });
  if (!sets.empty()) remove_repeats(cliques, columns.blocks().count());
  return pattern_of_cliques(columns.blocks(), cliques, most_scalars);
}

std::optional<BlockPattern> Elimination::pattern(const Problem& problem, double most_scalars) const {
  std::optional<BlockPattern> own = own_pattern(problem, most_scalars);
  if (!problem.is_distributed()) return own;
  if (problem.ranks().any(!own)) return std::nullopt;
  BlockPattern all(Form::symmetric, columns.blocks(), columns.blocks(), united(problem.ranks(), own->blocks()));
  return static_cast<double>(all.nonzeros()) <= most_scalars ? std::optional(std::move(all)) : std::nullopt;
}

}  // namespace lsq
