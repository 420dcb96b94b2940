// The type of a variable: how many numbers store it, and its retraction x ⊞ δ, which applies a step δ of the tangent
// space. It is a product of parts, which docs/models.md lists. On a group, x ⊞ δ = x exp(δ).
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace lsq {

inline constexpr size_t kMaxDimension = 4096;  // of a variable, a residual or a factor's data

enum class Space { vector, fixed, sphere, so2, se2, so3, se3, sim3 };

struct Part {
  Space space;
  size_t size;
  size_t columns = 1;  // of a matrix, which to all but formulas is a vector

  static Part parse(std::string_view text);
  std::string name() const;
  size_t tangent_size() const;
  bool is_group() const { return space >= Space::so2; }
};

// The caller's own manifold within a vector space. include/lsqkit/problem.h describes the arrays.
struct CustomRetraction {
  size_t tangent_size;
  int32_t (*plus)(void* user, int64_t count, const double* values, const double* steps, double* result);
  int32_t (*jacobian)(void* user, int64_t count, const double* values, double* jacobians);  // may be null
  void* user;
};

class Manifold {
 public:
  Manifold() = default;  // of size 0
  explicit Manifold(std::span<const Part> parts);
  static Manifold vector(size_t size);
  static Manifold parse(std::string_view text);
  Manifold with_custom_retraction(const CustomRetraction& retraction) const;

  std::string name() const;
  std::span<const Part> parts() const { return parts_; }
  size_t size() const { return size_; }
  size_t tangent_size() const { return custom_ ? custom_->tangent_size : tangent_size_; }
  bool has_custom_retraction() const { return custom_.has_value(); }
  bool is_constrained() const { return constrained_; }  // whether normalize() has work

  // The stored number to which a component of the step is simply added, if there is one.
  std::optional<size_t> additive_coordinate(size_t component) const;

  // result = values ⊞ steps, for `count` variables stored end to end. A part whose step is zero keeps its bits.
  template <class T>
  void retract(const T* values, const T* steps, size_t count, T* result) const;

  // The inverse of retract(): the step that takes `origin` to `values`, for one variable. With a custom retraction it
  // is right to first order.
  void local_coordinates(const double* values, const double* origin, double* step) const;

  // ∂(values ⊞ δ)/∂δ at zero, size × tangent size for each variable, of a custom retraction.
  template <class T>
  void retraction_jacobians(const T* values, size_t count, T* jacobians) const;

  // Scales the quaternions and unit vectors of one variable to length 1. Returns what keeps it off the manifold, if
  // anything does.
  const char* normalize(double* values) const noexcept;

  // Whether a model written for one can read variables of the other.
  bool matches(const Manifold& other) const { return name() == other.name(); }

 private:
  std::vector<Part> parts_;
  size_t size_ = 0, tangent_size_ = 0;
  bool constrained_ = false;
  std::optional<CustomRetraction> custom_;
};

}  // namespace lsq
