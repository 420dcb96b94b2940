// The C++17 layer over the C API (docs/cpp.md). It is all in headers, so a program may use any compiler, flags and
// Eigen.
#ifndef LSQKIT_LSQKIT_HPP
#define LSQKIT_LSQKIT_HPP

#include <lsqkit/cpp/linear.hpp>
#include <lsqkit/cpp/odometry.hpp>
#include <lsqkit/cpp/problem.hpp>

#endif
