// From a plan to the solver that carries it out.
#pragma once

#include <memory>

#include "evaluate/host_evaluator.hpp"
#include "linear/normal/normal_equations.hpp"
#include "linear/schur/packs.hpp"
#include "linear/step.hpp"

namespace lsq {

// The order of each factor set that the plan needs, and its packs if it has any.
Packing lay_out_factors(const Problem& problem, const Plan& plan, size_t lanes, Threads& threads);

// The objective must have those orders, here and below.
template <class T>
std::unique_ptr<NormalEquations<T>> make_equations(HostEvaluator<T>& evaluator, const Plan& plan, Packs packs);

// With `may_move_to_qr`, QR takes over from a Cholesky that breaks down.
template <class T>
std::unique_ptr<Step<T>> make_step(HostEvaluator<T>& evaluator, const Plan& plan, Packs packs, bool may_move_to_qr);

}  // namespace lsq
