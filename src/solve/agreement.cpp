#include "solve/agreement.hpp"

#include <bit>

namespace lsq {
namespace {

class Digest {
 public:
  Digest& add(double number) {
    constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;  // 2⁶⁴ / φ, the multiplier of Fibonacci hashing
    state_ = (std::rotl(state_, 29) ^ std::bit_cast<uint64_t>(number)) * kGoldenRatio;
    return *this;
  }
  template <std::ranges::range Numbers>
  Digest& add(const Numbers& numbers) {
    for (const auto number : numbers) add(static_cast<double>(number));
    return add(static_cast<double>(numbers.size()));
  }
  // The upper 52 bits, which a double carries exactly from rank to rank.
  double value() const { return static_cast<double>(state_ >> 12); }

 private:
  uint64_t state_ = 1;
};

void require_same(Ranks& ranks, const Digest& digest, std::string_view what) {
  const std::vector<double> all = ranks.gather(digest.value());
  const auto other = std::ranges::find_if(all, [&](double one) { return one != all[0]; });
  require(other == all.end(), "ranks 0 and {} differ in {}", other - all.begin(), what);
}

}  // namespace

void require_agreement(const Problem& problem, const Options& options) {
  Ranks& ranks = problem.ranks();
  require_same(ranks, Digest().add(name_of(options.target().isa)),
               "their instruction sets; choose one by the option cpu");
  for (const OptionInfo& option : option_table()) {
    const std::string_view name = option.name;
    if (name == "threads" || name == "cpu") continue;
    const bool is_choice = std::holds_alternative<OptionInfo::Choice>(option.kind);
    require_same(ranks, is_choice ? Digest().add(options.choice(name)) : Digest().add(options.number(name)),
                 fmt::format("the option {}", name));
  }
  const std::span<const VariableSet> sets = problem.variable_sets();
  Digest types;
  for (const VariableSet& set : sets) types.add(set.type().name()).add(static_cast<double>(set.type().tangent_size()));
  require_same(ranks, types.add(problem.local_sets()), "their variable sets, or in which of those are local");
  for (size_t id = 0; id < sets.size(); ++id) {
    if (!problem.is_replicated(id)) continue;
    const VariableSet& set = sets[id];
    Digest digest;
    digest.add(set.values()).add(set.lower()).add(set.upper());
    for (size_t variable = 0; variable < set.count(); ++variable) {
      digest.add(set.places().is_live(variable) ? 1 : 0);
      for (size_t c = 0; c < set.type().tangent_size(); ++c) digest.add(set.is_constant(variable, c) ? 1 : 0);
    }
    require_same(ranks, digest, fmt::format("the values, bounds or constants of the replicated variable set {}", id));
  }
}

}  // namespace lsq
