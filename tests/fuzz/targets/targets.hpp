// Each target takes any bytes. It returns if they were handled or refused, and throws or crashes on a fault of ours.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "support/c_api.hpp"

namespace lsq::fuzz {

void scenes(std::string_view input);    // BAL, g2o and ellipse files; in several parts, a COLMAP model
void tables(std::string_view input);    // tables, Matrix Market and trajectories; in several parts, a sequence
void meshes(std::string_view input);    // a mesh, and its handles
void formulas(std::string_view input);  // also as a type, a structure and an equation
void problems(std::string_view input);  // a sequence of calls on a problem
void matrices(std::string_view input);  // the same on matrices and factorizations

const std::map<std::string, void (*)(std::string_view)>& targets();

// Throws std::logic_error.
void expect(bool holds, std::string_view what);

// Whether the work was done and not refused. An internal error is a fault.
bool accepted(const std::function<void()>& work);
bool accepted(lsq_status status);

// The files of one input, which stand between lines "====".
std::vector<std::string_view> parts_of(std::string_view input);

// An empty folder, the same on each call.
std::string scratch_folder();
std::string write_file(const std::string& path, std::string_view content);  // returns the path

// For a few steps on one thread.
lsqkit::Options brief_options();

}  // namespace lsq::fuzz
