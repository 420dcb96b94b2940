// The instruction sets that kernels are compiled for, and which of them this CPU runs.
#pragma once

#include <optional>
#include <string_view>
#include <vector>

namespace lsq {

enum class Isa { avx512, avx2, neon, portable };

std::string_view name_of(Isa isa);

// Fastest first. The portable set is always there.
const std::vector<Isa>& supported_isas();

inline Isa fastest_isa() { return supported_isas().front(); }

// The wanted one, or else the fastest. Refuses one that this CPU lacks.
Isa choose_isa(std::optional<Isa> wanted);

}  // namespace lsq
