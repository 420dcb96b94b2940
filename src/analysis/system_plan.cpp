#include "analysis/system_plan.hpp"

#include <limits>

#include "base/memory_limit.hpp"
#include "base/text.hpp"

namespace lsq {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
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
    const auto size = static_cast<double>(blocks().dimension());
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
    weigh("sparse QR", kQrOverCholesky * seconds_by_cholesky(tree), tree.nonzeros,
          fmt::format("{} entries in R, in the order of {}", tree.nonzeros, name_of(tree.ordering)));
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
          fmt::format("  the system has {} blocks in its upper triangle\n", plan_.pattern->block_count());
    } else if (choices_.solver == "cholesky" || choices_.solver == "qr" || choices_.system == "explicit") {
      fail(Fault::memory,
           "the normal equations of {} unknowns would need more than {:.1f} GiB of memory; system=implicit does "
           "without them",
           blocks().dimension(), most_scalars_ * scalar_bytes_ / (1 << 30));
    }
  }

  const EliminationTree& order_pattern() {
    plan_.tree = elimination_tree(*plan_.pattern, ordering_named(choices_.ordering));
    return plan_.tree;
  }

  double seconds_by_cholesky(const EliminationTree& tree) const {
    return forming_ + kPerFlop * tree.flops + kPerFactorScalar * tree.nonzeros;
  }

  void consider_cholesky() {
    const EliminationTree& tree = order_pattern();
    plan_.factorization = choose_factorization(tree, choices_.factorization);
    weigh(fmt::format("{} Cholesky", name_of(plan_.factorization)), seconds_by_cholesky(tree),
          tree.nonzeros + static_cast<double>(plan_.pattern->nonzeros()),
          fmt::format("{:.3g} Mflop in the order of {}", tree.flops / 1e6, name_of(tree.ordering)));
  }

  void consider_cg() {
    const double pass = kPerJacobianScalar * plan_.elimination.jacobian_scalars;
    const double stored = plan_.pattern ? static_cast<double>(plan_.pattern->nonzeros()) : kInfinity;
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
    if (weigh("CG on the Jacobian", by_passes(iterations), static_cast<double>(diagonal.nonzeros()), detail)) {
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

}  // namespace

Plan plan_system(const Problem& problem, const PlanChoices& choices, Elimination elimination, size_t scalar_bytes) {
  return SystemPlanner(problem, choices, std::move(elimination), scalar_bytes).plan();
}

bool has_many_pairs(const Elimination& elimination) {
  return seconds_to_form(elimination) > 16 * kPerJacobianScalar * elimination.jacobian_scalars;
}

}  // namespace lsq
