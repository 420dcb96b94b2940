// The gauge: the null vectors of J that move several variables together.
//
// Small pivots cannot tell a null vector from a weak direction, and normal equations cannot either. So the factor only
// proposes directions, by inverse iteration. A direction v counts as null if ‖J v‖ ≤ ‖S v‖ in J itself, where the
// diagonal S has the noise of J's columns.
#pragma once

#include "solve/covariance/conditioning.hpp"
#include "solve/covariance/measured_errors.hpp"

namespace lsq {

class Gauge {
 public:
  // `errors` is null unless they were measured.
  Gauge(InverseRoot& root, const MeasuredErrors* errors) : root_(root), errors_(errors) {}

  std::span<const double> noise() const { return errors_ != nullptr ? errors_->noise() : root_.jacobian().noise(); }

  size_t freedoms() const { return basis_.count(); }
  const Vectors& basis() const { return basis_; }
  std::span<const uint32_t> pins() const { return pins_; }  // columns of R, one per freedom

  // Adds the directions that are null under this noise, and a pin for each. R must have the earlier pins. Returns how
  // many there were.
  size_t search(std::span<const double> noise);
  void clear();

  // These two follow in this order, once R has all pins. The first corrects the basis, and returns whether it is then
  // null under the noise of J. The second makes it orthonormal.
  bool verify();
  void finish(const Samples& samples);

  bool involves(size_t component) const { return freedoms() > 0 && involved_[component]; }
  bool is_doubtful() const { return is_doubtful_; }  // whether one freedom could be a very weak direction instead

  // The components whose variance the error of the basis may spoil.
  std::span<const size_t> spoiled_components() const { return spoiled_; }

 private:
  Vectors weakest_directions(size_t count, std::span<const double> noise);
  Vectors null_combinations(const Vectors& directions);
  Vectors error_of(const Vectors& products) const;
  void refine(const Samples& samples, double magnification);
  void find_involved();
  void find_spoiled(const Samples& samples, Vectors error);

  InverseRoot& root_;
  const MeasuredErrors* errors_;
  Vectors basis_;
  std::vector<uint32_t> pins_;
  std::vector<bool> involved_;
  std::vector<size_t> spoiled_;
  bool is_doubtful_ = false;
};

}  // namespace lsq
