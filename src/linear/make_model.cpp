#include "linear/make_model.hpp"

#include "linear/distributed.hpp"
#include "linear/mixed_precision.hpp"
#include "linear/normal/hessian.hpp"
#include "linear/normal/normal_equations.hpp"
#include "linear/qr/dense_qr_system.hpp"
#include "linear/qr/sparse_qr_system.hpp"
#include "linear/qr_fallback.hpp"
#include "linear/schur/schur_complement.hpp"

namespace lsq {
namespace {

// Whether the model runs on a SchurEliminator, even if that eliminates nothing.
bool uses_packs(const SymbolicAnalysis& analysis) {
  const LinearConfig& config = analysis.config();
  if (analysis.traits().unknowns == 0) return false;
  return config.elimination != EliminationMethod::none || config.is_implicit() || config.is_sparse_qr() ||
         analysis.problem().is_distributed();
}

}  // namespace

void lay_out_factors(const SymbolicAnalysis& analysis, size_t lanes, Threads& threads, PackScratch& scratch,
                     Packing& out) {
  const Problem& problem = analysis.problem();
  if (uses_packs(analysis)) return pack(problem, analysis.system(), lanes, threads, scratch, out);
  out.orders.resize(problem.factor_sets().size());
  for (size_t set = 0; set < out.orders.size(); ++set)
    natural_order(problem.factor_sets()[set], lanes, out.orders[set]);
}

Packing lay_out_factors(const SymbolicAnalysis& analysis, size_t lanes, Threads& threads) {
  PackScratch scratch;
  Packing packing;
  lay_out_factors(analysis, lanes, threads, scratch, packing);
  return packing;
}

template <class T>
std::unique_ptr<Assembler<T>> make_assembler(const LaneStructure<T>& structure, const SymbolicAnalysis& analysis,
                                             Packs packs, DenseBackend& dense) {
  if (!uses_packs(analysis)) return std::make_unique<Hessian<T>>(structure, analysis.system(), dense);
  auto schur = std::make_unique<SchurComplement<T>>(structure, analysis.system(), analysis.config(), std::move(packs));
  if (!analysis.problem().is_distributed()) return schur;
  return std::make_unique<DistributedAssembler<T>>(analysis.problem(), analysis.columns(), std::move(schur));
}

template <class T>
std::unique_ptr<HostModel> make_model(const LaneStructure<T>& structure, const SymbolicAnalysis& analysis, Packs packs,
                                      DenseBackend& dense) {
  assert(analysis.traits().unknowns > 0);
  const LinearConfig& config = analysis.config();
  if (config.is_dense_qr()) return std::make_unique<DenseQrSystem<T>>(structure, analysis.columns(), config, dense);
  if (config.is_sparse_qr())
    return std::make_unique<SparseQrSystem<T>>(structure, analysis.system(), config, std::move(packs), dense);

  auto normal = std::make_unique<NormalEquations<T>>(
      structure, analysis.system(), config, make_assembler(structure, analysis, std::move(packs), dense), dense);
  if (analysis.problem().is_distributed())
    return std::make_unique<DistributedModel<T>>(analysis.problem(), std::move(normal));
  const std::optional<LinearConfig>& fallback = analysis.fallback();
  if (!fallback) return normal;

  // Packing gives the orders that the lanes have already: the same again, or without elimination the natural ones.
  const auto make_qr = [&structure, &analysis, &dense, qr_config = *fallback] {
    PackScratch scratch;
    Packing packing;
    pack(analysis.problem(), analysis.system(), kLanes<T>, structure.threads(), scratch, packing);
    return std::make_unique<SparseQrSystem<T>>(structure, analysis.system(), qr_config, std::move(packing.packs),
                                               dense);
  };
  return std::make_unique<QrFallback>(std::move(normal), make_qr);
}

std::unique_ptr<HostModel> make_mixed_model(const LaneStructure<double>& structure, const SymbolicAnalysis& analysis,
                                            Packs packs, DenseBackend& dense) {
  std::vector<LaneOrder> orders;
  for (size_t set = 0; set < analysis.problem().factor_sets().size(); ++set) {
    const LaneOrder& order = structure.layout(set).order();
    std::ranges::copy(order, orders.emplace_back(order.size()).data());
  }
  auto narrow = std::make_unique<LaneStructure<float>>(analysis.problem(), std::move(orders), structure.isa(),
                                                       structure.threads());
  std::unique_ptr<HostModel> single = make_model(*narrow, analysis, std::move(packs), dense);
  return std::make_unique<MixedPrecision>(std::move(narrow), std::move(single));
}

template std::unique_ptr<Assembler<double>> make_assembler(const LaneStructure<double>&, const SymbolicAnalysis&, Packs,
                                                           DenseBackend&);
template std::unique_ptr<HostModel> make_model(const LaneStructure<float>&, const SymbolicAnalysis&, Packs,
                                               DenseBackend&);
template std::unique_ptr<HostModel> make_model(const LaneStructure<double>&, const SymbolicAnalysis&, Packs,
                                               DenseBackend&);

}  // namespace lsq
