#include "analysis/plan.hpp"

#include <limits>

#include "analysis/mixed_matrix.hpp"
#include "analysis/system_plan.hpp"
#include "base/text.hpp"

namespace lsq {
namespace {

// Up to here QR costs little more than Cholesky, and does not square the condition number.
constexpr size_t kQrUnknowns = 32;
constexpr size_t kQrEntries = size_t{1} << 22;

constexpr double kDearestInversion = 512;  // blocks of 32
constexpr size_t kSmallSystem = 512;       // unknowns
constexpr size_t kLargestWindow = 384;     // likewise

// Settles the options that imply others, and refuses those that contradict each other.
PlanChoices completed(PlanChoices choices) {
  const auto imply = [&](bool given, std::string_view what, const char* solver) {
    if (!given) return;
    if (choices.solver != "auto" && choices.solver != solver)
      fail(Fault::unsupported, "{} needs solver={}, not {}", what, solver, choices.solver);
    choices.solver = solver;
  };
  imply(choices.system == "implicit", "system=implicit", "cg");
  imply(choices.factorization != "auto" && (choices.factorization != "dense" || choices.solver != "qr"),
        "factorization=" + choices.factorization, "cholesky");
  if (choices.eliminate == "schur" && choices.solver == "qr") {
    fail(Fault::unsupported,
         "eliminate=schur leaves normal equations, which solver=qr cannot use; choose eliminate=nullspace");
  }
  return choices;
}

size_t count_unknowns(const Problem& problem, const TypeGraph& graph) {
  size_t own = 0;
  size_t replicated = 0;
  for (size_t set = 0; set < graph.size(); ++set)
    (problem.is_replicated(set) ? replicated : own) += graph[set].unknowns;
  return replicated + static_cast<size_t>(problem.ranks().sum(static_cast<double>(own)));
}

class Planner {
 public:
  Planner(const Problem& problem, const TypeGraph& graph, const PlanChoices& choices, size_t scalar_bytes)
      : problem_(problem),
        graph_(graph),
        choices_(completed(choices)),
        scalar_bytes_(scalar_bytes),
        mixed_(problem, graph),
        unknowns_(count_unknowns(problem, graph)) {
    if (problem.prior().is_hessian() && choices_.solver == "qr")
      fail(Fault::unsupported, "solver=qr needs the prior as a Jacobian, but this one is in Hessian form");
  }

  Plan plan() {
    Plan plan = choose();
    plan.unknowns = unknowns_;
    plan.two_stage = plan.solver == LinearSolver::qr && plan.elimination.sets.empty() && choices_.method == "more";
    plan.nullspace = choices_.eliminate == "nullspace" || plan.solver == LinearSolver::qr ||
                     (choices_.eliminate == "auto" && scalar_bytes_ == sizeof(float));
    name_choices(plan);
    plan.explanation = fmt::format("{}{}chosen: {}+{}: {}\n", mixed_.describe(), explanation_, plan.chosen.eliminate,
                                   plan.chosen.solver, plan.reason);
    return plan;
  }

 private:
  Plan choose() {
    if (unknowns_ == 0)
      return {.elimination = {problem_, graph_, {}}, .reason = "no factor depends on a free variable"};
    if (problem_.is_distributed()) return across_ranks();
    const bool small = unknowns_ <= kQrUnknowns && unknowns_ * problem_.residual_offsets().back() <= kQrEntries &&
                       !problem_.prior().is_hessian();
    const bool forced = choices_.eliminate == "schur" || choices_.eliminate == "nullspace";
    const bool asked = choices_.solver == "qr" && choices_.factorization == "dense";
    if (asked && forced)
      fail(Fault::unsupported, "a dense QR takes the whole Jacobian, and cannot follow eliminate={}",
           choices_.eliminate);
    if (std::optional<Plan> plan = as_window(forced)) return std::move(*plan);
    if (asked ||
        (small && !forced && (choices_.solver == "qr" || (choices_.solver == "auto" && choices_.system == "auto")))) {
      return {.elimination = {problem_, graph_, {}},
              .solver = LinearSolver::qr,
              .dense = true,
              .reason = asked ? "a dense QR was asked for"
                              : fmt::format("{} unknowns are few enough for a dense QR, the most accurate", unknowns_)};
    }
    if (choices_.eliminate == "none") return without_elimination("elimination was switched off");

    if (!forced && choices_.solver == "qr" && choices_.method == "more")
      return without_elimination("the first QR of J must not depend on the damping");
    std::vector<size_t> sets = candidates(forced);
    if (sets.empty() && forced && !problem_.is_sliding())  // a window may be without landmarks for a while
      fail(Fault::unsupported, "eliminate={} needs a set of free variables in which no two share a factor",
           choices_.eliminate);
    if (sets.empty()) return without_elimination("no set is cheap to invert");

    Elimination elimination(problem_, graph_, std::move(sets));
    if (forced) return with(std::move(elimination));
    const size_t left = elimination.columns.size();
    if (left > kSmallSystem && 3 * left > unknowns_) {
      Plan plain = without_elimination("elimination would leave much of the system, so the ordering decides");
      if (plain.solver != LinearSolver::cg) return plain;
      return faster(std::move(plain), with(std::move(elimination)));
    }

    const bool many_pairs = has_many_pairs(elimination);
    Plan reduced = with(std::move(elimination));
    return many_pairs ? faster(std::move(reduced),
                               without_elimination("the eliminated variables would have too many factors each"))
                      : reduced;
  }

  // What the ranks have of their own is eliminated, so that they are left with the same system.
  Plan across_ranks() {
    const std::vector<size_t> sets(problem_.local_sets().begin(), problem_.local_sets().end());
    if (choices_.solver == "qr") fail(Fault::unsupported, "ranks sum normal equations, which solver=qr cannot use");
    if (sets.empty()) return without_elimination("all sets are replicated");
    if (choices_.eliminate == "none")
      fail(Fault::unsupported, "each rank must eliminate its own variables, so eliminate=none is not possible");
    for (const size_t set : sets) {
      for (const size_t other : sets) {
        if (!graph_[set].meets(other)) continue;
        fail(Fault::unsupported,
             "a factor or the prior joins variables of the local sets {} and {}, so they cannot be eliminated", set,
             other);
      }
    }
    return with({problem_, graph_, sets});
  }

  std::vector<size_t> candidates(bool forced) const {
    if (choices_.eliminate == "none") return {};
    std::vector<size_t> sets = mixed_.schur_candidates(forced ? std::numeric_limits<double>::max() : kDearestInversion);
    if (!forced) std::erase_if(sets, [&](size_t set) { return graph_[set].live_variables == 1; });
    return sets;
  }

  std::optional<Plan> as_window(bool forced) {
    if (!problem_.is_sliding() || (choices_.solver != "auto" && choices_.solver != "cholesky") ||
        (choices_.factorization != "auto" && choices_.factorization != "dense") || choices_.ordering != "auto")
      return std::nullopt;
    Elimination elimination(problem_, graph_, candidates(forced), true);
    if (elimination.columns.size() > kLargestWindow) return std::nullopt;
    PlanChoices dense = choices_;
    dense.solver = "cholesky";
    dense.factorization = "dense";
    const std::string why =
        fmt::format("members come and go, and {} set(s) are eliminated to leave places for {} unknowns",
                    elimination.sets.size(), elimination.columns.size());
    explanation_ += why + ":\n";
    Plan plan = weigh(std::move(elimination), dense, why);
    plan.window = true;
    return plan;
  }

  static Plan faster(Plan one, Plan other) { return std::move(one.seconds <= other.seconds ? one : other); }

  Plan without_elimination(std::string_view why) {
    explanation_ += fmt::format("without elimination, {} unknowns:\n", unknowns_);
    return weigh({problem_, graph_, {}}, choices_, why);
  }

  Plan with(Elimination elimination) {
    std::vector<std::string> names;
    names.reserve(elimination.sets.size());
    for (const size_t set : elimination.sets) names.push_back(fmt::format("set {}", set));
    const std::string why = fmt::format("eliminating {} leaves {} of {} unknowns", join(names, " and "),
                                        elimination.columns.size(), unknowns_);
    explanation_ += why + ":\n";
    return weigh(std::move(elimination), choices_, why);
  }

  Plan weigh(Elimination elimination, const PlanChoices& choices, std::string_view why) {
    Plan plan = plan_system(problem_, choices, std::move(elimination), scalar_bytes_);
    explanation_ += plan.explanation;
    plan.reason = fmt::format("{}; then {}", why, plan.reason);
    return plan;
  }

  void name_choices(Plan& plan) const {
    const bool cholesky = plan.solver == LinearSolver::cholesky && plan.pattern;
    const bool cg = plan.solver == LinearSolver::cg;
    plan.chosen = {.eliminate = plan.elimination.sets.empty() ? "none"
                                : plan.nullspace              ? "nullspace"
                                                              : "schur",
                   .solver = std::array{"cholesky", "qr", "cg"}[static_cast<size_t>(plan.solver)],
                   .system = !cholesky && !cg     ? "none"
                             : plan.is_implicit() ? "implicit"
                                                  : "explicit",
                   .factorization = std::string(plan.dense            ? "dense"
                                                : cholesky            ? name_of(plan.factorization)
                                                : plan.pattern && !cg ? "multifrontal"
                                                                      : "none"),
                   .ordering = std::string(plan.pattern && !cg ? name_of(plan.tree.ordering) : "none"),
                   .preconditioner = !cg                                 ? "none"
                                     : choices_.preconditioner == "auto" ? "block-jacobi"
                                                                         : choices_.preconditioner,
                   .method = choices_.method == "more" ? "more" : "lm"};
  }

  const Problem& problem_;
  const TypeGraph& graph_;
  PlanChoices choices_;
  size_t scalar_bytes_;
  MixedMatrix mixed_;
  size_t unknowns_;
  std::string explanation_;
};

}  // namespace

Plan make_plan(const Problem& problem, const TypeGraph& graph, const PlanChoices& choices, size_t scalar_bytes) {
  return Planner(problem, graph, choices, scalar_bytes).plan();
}

bool follow_members(Plan& plan, const Problem& problem, const TypeGraph& graph) {
  plan.unknowns = count_unknowns(problem, graph);
  return plan.window && plan.unknowns > 0 && plan.elimination.follow(problem, graph);
}

}  // namespace lsq
