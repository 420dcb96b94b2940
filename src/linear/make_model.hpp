// From an analysis to the linear model that carries it out on the CPU.
#pragma once

#include <memory>

#include "linear/host_model.hpp"
#include "linear/normal/assembler.hpp"
#include "linear/schur/packs.hpp"

namespace lsq {

// Writes the order of each factor set that the analysis needs, for slots of `lanes` lanes, and the packs if it needs
// any. The scratch and the result keep their memory.
void lay_out_factors(const SymbolicAnalysis& analysis, size_t lanes, Threads& threads, PackScratch& scratch,
                     Packing& out);
Packing lay_out_factors(const SymbolicAnalysis& analysis, size_t lanes, Threads& threads);

// The structure must have the orders that go with the packs, here and below. The problem must have unknowns.
template <class T>
std::unique_ptr<Assembler<T>> make_assembler(const LaneStructure<T>& structure, const SymbolicAnalysis& analysis,
                                             Packs packs, DenseBackend& dense);

// With the wrappers that the analysis calls for.
template <class T>
std::unique_ptr<HostModel> make_model(const LaneStructure<T>& structure, const SymbolicAnalysis& analysis, Packs packs,
                                      DenseBackend& dense);

// A model in single precision for an evaluator in double, whose orders are for slots of single precision.
std::unique_ptr<HostModel> make_mixed_model(const LaneStructure<double>& structure, const SymbolicAnalysis& analysis,
                                            Packs packs, DenseBackend& dense);

}  // namespace lsq
