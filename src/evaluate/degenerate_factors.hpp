// The factors that their model marks as degenerate, such as those of points behind a camera.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace lsq {

class Problem;
template <class T>
class LaneProblem;
template <class T>
struct State;

// Per factor set, in ascending order.
using FactorLists = std::vector<std::vector<uint32_t>>;

template <class T>
FactorLists find_degenerate_factors(LaneProblem<T>& lanes, const State<T>& state);

// At the values of all sets, one after another.
FactorLists find_degenerate_factors(const Problem& problem, std::span<const double> values);

}  // namespace lsq
