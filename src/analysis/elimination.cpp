#include "analysis/elimination.hpp"

#include "analysis/across_ranks.hpp"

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
  std::vector<uint32_t> last_clique(blocks, kNone);
  std::vector<uint32_t> remembered(size_t{1} << kTableBits, kNone);
  size_t read = 0;
  size_t written = 0;
  uint32_t distinct = 0;
  for (uint32_t clique = 0; clique < cliques.count(); ++clique) {
    uint32_t hash = 0;
    for (const size_t end = cliques.starts[clique + 1]; read < end; ++read) {
      const uint32_t block = cliques.items[read];
      if (last_clique[block] == clique) continue;
      last_clique[block] = clique;
      cliques.items[written++] = block;
      hash = (hash + block + 1) * 0x9E3779B1U;
    }
    cliques.starts[distinct + 1] = written;
    uint32_t& twin = remembered[hash >> (32 - kTableBits)];
    if (twin != kNone && std::ranges::equal(cliques[twin], cliques[distinct])) {
      written = cliques.starts[distinct];
    } else {
      twin = distinct;
      ++distinct;
    }
  }
  cliques.starts.resize(distinct + 1);
  cliques.items.resize(written);
}

// Eliminating a variable fills in the blocks between all its kept neighbours, so those form a clique. So do the
// variables of a factor that has no eliminated one, and those of a prior.
class CliqueFinder {
 public:
  CliqueFinder(const Problem& problem, const Elimination& elimination)
      : problem_(problem), elimination_(elimination), first_of_factors_(problem.factor_sets().size()) {
    std::vector<size_t> first_of_variables(problem.variable_sets().size());
    for (const size_t set : elimination.sets) {
      first_of_variables[set] = count_;
      count_ += problem.variable_sets()[set].count();
    }
    for (size_t set = 0; set < first_of_factors_.size(); ++set) {
      const FactorSet& factors = problem.factor_sets()[set];
      if (const std::optional<size_t> eliminated = elimination.roles[set].eliminated) {
        first_of_factors_[set] = first_of_variables[factors.variable_set(*eliminated)];
      } else if (joins_variables(set)) {
        first_of_factors_[set] = count_;
        count_ += factors.count();
      }
    }
    first_of_priors_ = count_;
    count_ += problem.priors().size();
  }

  size_t count() const { return count_; }

  // Calls put(clique, block) for each member of each clique.
  template <class Put>
  void operator()(const Put& put) const {
    for (size_t index = 0; index < problem_.priors().size(); ++index) {
      for (const Member variable : problem_.priors()[index].variables) {
        const uint32_t block = elimination_.columns.of(variable);
        if (block != kNone) put(first_of_priors_ + index, block);
      }
    }
    for (size_t set = 0; set < first_of_factors_.size(); ++set) {
      if (!joins_variables(set)) continue;
      for (const size_t k : elimination_.roles[set].kept) put_argument(set, k, put);
    }
  }

 private:
  bool joins_variables(size_t set) const {
    return elimination_.roles[set].eliminated || elimination_.roles[set].kept.size() > 1;
  }

  template <class Put>
  void put_argument(size_t set, size_t argument, const Put& put) const {
    const FactorSet& factors = problem_.factor_sets()[set];
    const std::optional<size_t> eliminated = elimination_.roles[set].eliminated;
    const std::vector<uint32_t>& blocks = elimination_.columns.of_set(factors.variable_set(argument));
    const size_t first = first_of_factors_[set];
    for (size_t factor = 0; factor < factors.count(); ++factor) {
      const uint32_t block = blocks[factors.variable(factor, argument)];
      if (block == kNone || !factors.places().is_live(factor)) continue;
      put(first + (eliminated ? factors.variable(factor, *eliminated) : factor), block);
    }
  }

  const Problem& problem_;
  const Elimination& elimination_;
  std::vector<size_t> first_of_factors_;  // per factor set: the clique of its first factor or eliminated variable
  size_t first_of_priors_ = 0;
  size_t count_ = 0;
};

std::optional<BlockPattern> own_pattern(const Problem& problem, const Elimination& elimination, double most_nonzeros) {
  const CliqueFinder finder(problem, elimination);
  if (finder.count() >= kNone) return std::nullopt;
  Lists<> cliques = Lists<>::gather(finder.count(), finder);
  if (!elimination.sets.empty()) remove_repeats(cliques, elimination.columns.blocks().count());
  return pattern_of_cliques(elimination.columns.blocks(), cliques, most_nonzeros);
}

}  // namespace

Elimination::Elimination(const Problem& problem, const TypeGraph& graph, std::span<const size_t> eliminated_sets,
                         Columns::Blocks blocks)
    : sets(eliminated_sets.begin(), eliminated_sets.end()) {
  for (const FactorSet& factors : problem.factor_sets()) roles.push_back(roles_of(problem, factors, sets));
  columns.assign(problem, graph, sets, blocks);
}

bool Elimination::has_same_roles(const Problem& problem) const {
  for (size_t set = 0; set < roles.size(); ++set) {
    const FactorSet& factors = problem.factor_sets()[set];
    for (size_t k = 0; k < factors.arity(); ++k) {
      const bool was_varied = roles[set].eliminated == k || std::ranges::count(roles[set].kept, k) > 0;
      if (is_varied(problem, factors, k) != was_varied) return false;
    }
  }
  return true;
}

std::optional<BlockPattern> Elimination::pattern(const Problem& problem, double most_nonzeros) const {
  std::optional<BlockPattern> all = united_pattern(problem, own_pattern(problem, *this, most_nonzeros));
  if (all && static_cast<double>(all->nonzeros()) > most_nonzeros) return std::nullopt;
  return all;
}

}  // namespace lsq
