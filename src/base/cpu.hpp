// The instruction sets that kernels are compiled for, and which of them this CPU runs.
#pragma once

#include <string_view>
#include <vector>

namespace lsq {

enum class Isa { avx512, avx2, neon, portable };

std::string_view name_of(Isa isa);

// Fastest first. The portable set is always there.
const std::vector<Isa>& supported_isas();

// The set of that name, or the fastest for "auto". Refuses one that this CPU lacks.
Isa choose_isa(std::string_view name);

}  // namespace lsq
