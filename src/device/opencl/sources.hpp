// The text of each program: a file of kernels/, after the sizes and the formulas that it is written over. No count of
// members appears in it, so a driver's cache serves every problem of the same models.
#pragma once

#include <string>

#include "device/device_workspace.hpp"
#include "device/opencl/layout.hpp"

namespace lsq::device {

std::string common_source(Precision precision, size_t largest_group);
std::string vectors_source();
std::string variables_source(const Manifold& type, const VariableLayout& layout);
std::string factors_source(const Problem& problem, const Layout& layout, size_t set);

}  // namespace lsq::device
