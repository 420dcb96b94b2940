#include "step/plan.hpp"

#include <cmath>
#include <limits>

#include "base/text.hpp"
#include "step/mixed_matrix.hpp"

namespace lsq {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Up to here QR costs little more than Cholesky, and does not square the condition number.
constexpr size_t kQrUnknowns = 32;
constexpr size_t kQrEntries = size_t{1} << 22;

constexpr double kDearestInversion = 512;  // blocks of 32
constexpr size_t kSmallSystem = 512;       // unknowns
constexpr size_t kLargestWindow = 384;     // likewise
constexpr double kShareOfMemory = 0.5;

// Seconds, from the benchmarks. Only their ratios matter.
constexpr double kPerJacobianScalar = 4e-9;  // in one product, or in forming the system and substituting back
constexpr double kPerPair = 8e-9;
constexpr double kPerPairScalar = 0.2e-9;
constexpr double kPerFlop = 1 / 30e9;
constexpr double kPerFactorScalar = 10e-9;
constexpr double kPerProductScalar = 1.5e-9;
constexpr double kQrOverCholesky = 4;
constexpr double kInexactSteps = 2;  // per exact one

double seconds_to_form(const Elimination& elimination) {
  return kPerJacobianScalar * elimination.jacobian_scalars + kPerPair * elimination.pairs +
         kPerPairScalar * elimination.pair_scalars;
}

// One iteration carries a change across one edge, so a long and thin graph needs many.
double cg_iterations(size_t diameter) { return 20 + 6 * static_cast<double>(diameter); }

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

// The best way to solve the normal equations that one elimination leaves.
class SystemPlanner {
 public:
  SystemPlanner(const Problem& problem, const PlanChoices& choices, Elimination elimination, size_t scalar_bytes)
      : problem_(problem),
        choices_(choices),
        scalar_bytes_(static_cast<double>(scalar_bytes)),
        most_scalars_(kShareOfMemory * std::ranges::min(problem.ranks().gather(memory_limit())) / scalar_bytes_),
        forming_(seconds_to_form(elimination)),
        plan_{.elimination = std::move(elimination), .seconds = kInfinity} {}

  Plan plan() && {
    const auto size = static_cast<double>(blocks().scalars());
    const bool cholesky = choices_.solver != "cg";
    if (choices_.solver == "qr") return choose_qr();
    const bool negligible = kPerFlop * size * size * size / 3 < 0.25 * forming_ && size * size < most_scalars_;
    if (choices_.factorization == "dense" ||
        (cholesky && choices_.factorization == "auto" && choices_.ordering == "auto" && negligible)) {
      choose_dense(size);
      return std::move(plan_);
    }
    if (choices_.system != "implicit") find_pattern();
    if (cholesky && plan_.pattern) consider_cholesky();
    if (choices_.solver != "cholesky") consider_cg();
    if (plan_.solver == LinearSolver::cg) plan_.tree = {};
    return std::move(plan_);
  }

 private:
  const Blocking& blocks() const { return plan_.elimination.columns.blocks(); }

  // Notes a candidate, and returns whether it is the best so far.
  bool weigh(std::string_view name, double seconds, double scalars, const std::string& detail) {
    plan_.explanation += fmt::format("  {}: {}, {:.3g} MB, about {:.3g} ms per step\n", name, detail,
                                     scalars * scalar_bytes_ / 1e6, 1e3 * seconds);
    if (scalars > most_scalars_ && choices_.solver == "auto") return false;
    if (seconds >= plan_.seconds) return false;
    plan_.seconds = seconds;
    plan_.reason = fmt::format("{} ({})", name, detail);
    return true;
  }

  Plan choose_qr() {
    find_pattern();
    plan_.solver = LinearSolver::qr;
    const EliminationTree& tree = order_pattern();
    weigh("sparse QR", kQrOverCholesky * seconds_by_cholesky(tree), tree.scalars,
          fmt::format("{} entries in R, in the order of {}", tree.scalars, name_of(tree.ordering)));
    return std::move(plan_);
  }

  void choose_dense(double size) {
    require_memory(size * size * scalar_bytes_, fmt::format("a dense Cholesky factorization of {} unknowns", size));
    plan_.pattern = std::make_shared<BlockPattern>(BlockPattern::full_symmetric(blocks()));
    plan_.tree = elimination_tree(*plan_.pattern, Ordering::natural);
    plan_.dense = true;
    weigh("dense Cholesky", forming_ + kPerFlop * plan_.tree.flops, size * size,
          fmt::format("{:.3g} Mflop", plan_.tree.flops / 1e6));
  }

  void find_pattern() {
    if (std::optional<BlockPattern> pattern = plan_.elimination.pattern(problem_, most_scalars_)) {
      plan_.pattern = std::make_shared<BlockPattern>(std::move(*pattern));
      plan_.explanation +=
          fmt::format("  the system has {} blocks in its upper triangle\n", plan_.pattern->cell_count());
    } else if (choices_.solver == "cholesky" || choices_.solver == "qr" || choices_.system == "explicit") {
      fail(Fault::memory,
           "the normal equations of {} unknowns would need more than {:.1f} GiB of memory; system=implicit does "
           "without them",
           blocks().scalars(), most_scalars_ * scalar_bytes_ / (1 << 30));
    }
  }

  const EliminationTree& order_pattern() {
    plan_.tree = elimination_tree(*plan_.pattern, ordering_named(choices_.ordering));
    return plan_.tree;
  }

  double seconds_by_cholesky(const EliminationTree& tree) const {
    return forming_ + kPerFlop * tree.flops + kPerFactorScalar * tree.scalars;
  }

  void consider_cholesky() {
    const EliminationTree& tree = order_pattern();
    plan_.factorization = choose_factorization(tree, choices_.factorization);
    weigh(fmt::format("{} Cholesky", name_of(plan_.factorization)), seconds_by_cholesky(tree),
          tree.scalars + static_cast<double>(plan_.pattern->scalars()),
          fmt::format("{:.3g} Mflop in the order of {}", tree.flops / 1e6, name_of(tree.ordering)));
  }

  void consider_cg() {
    const double pass = kPerJacobianScalar * plan_.elimination.jacobian_scalars;
    const double stored = plan_.pattern ? static_cast<double>(plan_.pattern->scalars()) : kInfinity;
    const auto by_matrix = [&](double iterations) {
      return kInexactSteps * (forming_ + iterations * kPerProductScalar * stored);
    };
    const auto by_passes = [&](double iterations) { return kInexactSteps * (iterations + 3) * pass; };
    if (plan_.seconds < std::min(by_matrix(cg_iterations(1)), by_passes(cg_iterations(1)))) {
      plan_.explanation += "  CG: slower even at its fewest iterations\n";
      return;
    }
    const double iterations = cg_iterations(plan_.pattern ? diameter(*plan_.pattern) : 1);
    const std::string detail = fmt::format("some {} iterations", iterations);
    if (plan_.pattern && weigh("CG on the formed system", by_matrix(iterations), stored, detail))
      plan_.solver = LinearSolver::cg;
    if (choices_.system == "explicit") return;
    BlockPattern diagonal = BlockPattern::diagonal(blocks());
    if (weigh("CG on the Jacobian", by_passes(iterations), static_cast<double>(diagonal.scalars()), detail)) {
      plan_.solver = LinearSolver::cg;
      plan_.pattern = std::make_shared<BlockPattern>(std::move(diagonal));
    }
  }

  const Problem& problem_;
  const PlanChoices& choices_;
  double scalar_bytes_, most_scalars_;
  double forming_;
  Plan plan_;
};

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

    // Pairs grow with the square of an eliminated variable's factors, even where those share their other variables.
    const bool many_pairs = seconds_to_form(elimination) > 16 * kPerJacobianScalar * elimination.jacobian_scalars;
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
    choices_.solver = "cholesky";
    choices_.factorization = "dense";
    const std::string why =
        fmt::format("members come and go, and {} set(s) are eliminated to leave places for {} unknowns",
                    elimination.sets.size(), elimination.columns.size());
    explanation_ += why + ":\n";
    Plan plan = plan_system(std::move(elimination), why);
    plan.window = true;
    return plan;
  }

  static Plan faster(Plan one, Plan other) { return std::move(one.seconds <= other.seconds ? one : other); }

  Plan without_elimination(std::string_view why) {
    explanation_ += fmt::format("without elimination, {} unknowns:\n", unknowns_);
    return plan_system({problem_, graph_, {}}, why);
  }

  Plan with(Elimination elimination) {
    std::vector<std::string> names;
    names.reserve(elimination.sets.size());
    for (const size_t set : elimination.sets) names.push_back(fmt::format("set {}", set));
    const std::string why = fmt::format("eliminating {} leaves {} of {} unknowns", join(names, " and "),
                                        elimination.columns.size(), unknowns_);
    explanation_ += why + ":\n";
    return plan_system(std::move(elimination), why);
  }

  Plan plan_system(Elimination elimination, std::string_view why) {
    Plan plan = SystemPlanner(problem_, choices_, std::move(elimination), scalar_bytes_).plan();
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
