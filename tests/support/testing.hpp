// What every test includes: Catch2 in either major version, and short ways to call the C API.
#pragma once

#if __has_include(<catch2/catch_all.hpp>)
#include <catch2/catch_all.hpp>
#else
#include <catch2/catch.hpp>
#endif

#include <Eigen/Dense>  // before fmt, whose pragmas break it in a build without optimization
#include <cmath>
#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "apps/random.hpp"
#include "support/c_api.hpp"

namespace lsq::testing {

using client::check;
using client::get;
using client::make;
using client::number;
using client::Owned;
using client::text;
using Vector = std::vector<double>;
using Settings = std::map<std::string, std::string>;

// A matcher, for CHECK_THAT and CHECK_THROWS_WITH.
inline auto has(const std::string& part) {
#if __has_include(<catch2/catch_all.hpp>)
  return Catch::Matchers::ContainsSubstring(part);
#else
  return Catch::Matchers::Contains(part);
#endif
}

inline double relative_error(double value, double expected) { return std::abs(value - expected) / std::abs(expected); }

// ‖values − expected‖ / ‖expected‖, or the plain distance if that is zero. NaN for a NaN, so `<` fails.
double relative_error(const Vector& values, const Vector& expected);

Vector normals(Random& random, size_t count, double deviation = 1);

// Long sweeps take every stride()-th case. It is LSQKIT_STRIDE, which ./dev sets under a sanitizer or emulator, or 1.
inline size_t stride() {
  const char* given = std::getenv("LSQKIT_STRIDE");
  return given != nullptr ? std::stoul(given) : 1;
}

// The instruction sets of this CPU, by the names of the option "cpu".
std::vector<std::string> instruction_sets();

// The message of a call that must fail with `expected`.
std::string refusal(lsq_status status, lsq_status expected = LSQ_ERROR_ARGUMENT);

Owned<lsq_options> make_options(const Settings& settings);
lsqkit::Options options_of(const Settings& settings);  // for the C++ layer and the program's parts

// One factor: residuals from its variables and data.
using Residual = std::function<void(const std::vector<const double*>& variables, const double* data, double* out)>;

class TestProblem {
 public:
  lsq_problem* get() const { return problem_.get(); }

  lsq_variables add(const std::string& type, size_t size, const Vector& values);
  lsq_variables add(size_t size, const Vector& values) { return add(fmt::format("vector({})", size), size, values); }

  lsq_factors add(const lsq_model* model, const std::vector<lsq_variables>& sets, const std::vector<int32_t>& indices,
                  const Vector& data = {});

  // With a callback model that has numeric derivatives.
  lsq_factors add(size_t rows, Residual residual, const std::vector<lsq_variables>& sets,
                  const std::vector<int32_t>& indices, const Vector& data = {});

  Vector values(lsq_variables set) const;
  Vector values() const;  // of all sets
  double cost() const;
  Vector residuals() const;
  Vector gradient() const;
  Vector dense_jacobian() const;  // row-major
  Owned<lsq_report> solve(const Settings& settings = {}) const;

 private:
  struct Set {
    std::string type;
    size_t size, count;
  };
  struct Adapter {
    Residual residual;
    std::vector<size_t> sizes;
    size_t data_size, rows;
  };
  static int32_t call(void* user, int64_t count, const double* const* variables, const double* data, double* residuals,
                      double* const* jacobians);

  Owned<lsq_problem> problem_ = make<lsq_problem>(lsq_problem_new);
  std::vector<Set> sets_;
  std::vector<std::unique_ptr<Adapter>> adapters_;
};

std::string warnings_of(const lsq_report* report);

}  // namespace lsq::testing
