// The least work that one iteration of lsqkit's plan takes on a BAL or g2o file, as one JSON object.
//
// Flops: each model's residuals and Jacobian once; 2 m per scalar of each block update, for m residuals; the
// factorization, and two triangular solves. Bytes: the factors' indices, data and weights read twice, the values read
// and written, the system written and read, and its factor written and read twice.
#include "analysis/symbolic_analysis.hpp"
#include "apps/bundle_adjustment.hpp"
#include "apps/pose_graph.hpp"
#include "handles.hpp"
#include "model/formula/compiler.hpp"

namespace lsq {
namespace {

double operations_of(const Model& model) {
  const formula::Compiled compiled = formula::compile(model.source());
  double count = 0;
  for (const EvaluationMode mode : {EvaluationMode::residuals, EvaluationMode::jacobians}) {
    for (const formula::Node& step : compiled.programs[static_cast<size_t>(mode)].steps)
      count += step.operands.empty() ? 0 : 1;
  }
  return count;
}

void print_work(const Problem& problem) {
  const SymbolicAnalysis analysis(problem, {});
  const SymbolicSystem& system = analysis.system();
  const AssemblyWork work =
      estimate_assembly(problem, analysis.graph(), system.elimination.sets, std::pmr::get_default_resource());
  double flops = system.tree.flops + 4 * system.tree.nonzeros;
  double scalars = 2 * static_cast<double>(system.pattern->nonzeros()) + 3 * system.tree.nonzeros;
  size_t rows = 0;
  for (const FactorSet& factors : problem.factor_sets()) {
    if (factors.count() == 0) continue;
    flops += static_cast<double>(factors.count()) * operations_of(factors.model());
    scalars +=
        static_cast<double>(factors.indices().size() + 2 * (factors.data().size() + factors.weights().roots().size()));
    rows = std::max(rows, factors.signature().residual_size);
  }
  flops += 2 * static_cast<double>(rows) * work.pair_nonzeros;
  for (const VariableSet& variables : problem.variable_sets())
    scalars += 2 * static_cast<double>(variables.values().size());
  fmt::print("{{\"flops\": {}, \"bytes\": {}}}\n", flops, scalars * sizeof(double));
}

}  // namespace
}  // namespace lsq

int main(int argc, char** argv) try {
  using namespace lsq;
  if (argc != 2) return 2;
  LineReader lines(argv[1]);
  const bool is_graph = std::string_view(argv[1]).find(".g2o") != std::string_view::npos;
  const lsqkit::Problem problem =
      is_graph ? graph_problem(read_g2o(lines, false), {}).problem : bundle_problem(read_bal(argv[1]), {}).problem;
  print_work(problem.handle()->problem);
} catch (const std::exception& error) {
  static_cast<void>(std::fprintf(stderr, "%s\n", error.what()));
  return 1;
}
