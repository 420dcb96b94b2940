// Formulas as OpenCL C and as CUDA, where one thread evaluates one factor.
#pragma once

#include <string>
#include <string_view>

#include "model/formula/program.hpp"
#include "model/signature.hpp"

namespace lsq::formula {

enum class Dialect { opencl, cuda };

// What the functions below need. It computes in LSQ_REAL, and calls that `real`.
std::string device_prelude(Dialect dialect);

// name(in, shared, images, out), where `in` has the program's sources end to end. `shared` has the shared constants and
// then all pixels. `images` has four numbers per placeholder: its first pixel in `shared`, its layers, rows and
// columns.
std::string device_function(std::string_view name, Program program, const Signature& signature);

// A whole file, with a kernel for the residuals and one for the Jacobians.
std::string device_source(std::string_view source, Dialect dialect);

}  // namespace lsq::formula
