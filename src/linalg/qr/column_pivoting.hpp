#pragma once

#include <cstdint>
#include <vector>

#include "base/cpu.hpp"

namespace lsq {

// The columns of a column-major matrix, each next one the farthest from those before it (Businger and Golub).
std::vector<uint32_t> pivoting_order(std::vector<double> matrix, size_t rows, size_t columns, Isa isa);

}  // namespace lsq
