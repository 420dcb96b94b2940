#include "problem/weights.hpp"

#include <algorithm>
#include <cstring>
#include <limits>

#include "linalg/symmetric_root.hpp"

namespace lsq {

void Weights::widen(size_t width) {
  if (width <= width_) return;
  Buffer<double> narrow(factors_ * width);
  clamped_.resize(factors_);
  std::swap(narrow, roots_);
  width_ = width;
  for (size_t factor = 0; factor < factors_; ++factor) set_scalar_root(factor, narrow.empty() ? 1 : narrow[factor]);
}

void Weights::set_scalar_root(size_t factor, double root) {
  double* entries = &roots_[factor * width_];
  std::fill_n(entries, width_, 0.0);
  // Each row of the triangle starts on the diagonal, and is one shorter than the row above.
  size_t diagonal = 0;
  for (size_t row = 0; diagonal < width_; ++row) {
    entries[diagonal] = root;
    diagonal += size_ - row;
  }
  clamped_[factor] = 0;
}

void Weights::reserve(size_t factors) {
  roots_.reserve(factors * width_);
  if (width_ > 0) make_room(clamped_, factors);
}

void Weights::reset(size_t factor) {
  factors_ = std::max(factors_, factor + 1);
  if (width_ == 0) return;
  roots_.resize(factors_ * width_);
  clamped_.resize(factors_);
  set_scalar_root(factor, 1);
}

template <class S>
void Weights::set_scalars(Range range, const S* weights) {
  require_finite("factor", set_, range, "weights", weights, 1);
  for (size_t i = 0; i < range.count; ++i) {
    require(weights[i] >= 0, "factor set {}, factor {}: its weight {} is negative", set_, range.first + i, weights[i]);
  }
  widen(1);
  for (size_t i = 0; i < range.count; ++i) set_scalar_root(range.first + i, std::sqrt(double{weights[i]}));
}

template <class S>
void Weights::set_information(Range range, const S* information) {
  constexpr double kNoise = 8 * std::numeric_limits<S>::epsilon();
  constexpr size_t kFewFactors = 4;
  const size_t width = size_ * size_;
  require_finite("factor", set_, range, "information", information, width);
  const size_t size = size_;
  const size_t triangle = size * (size + 1) / 2;
  // The new roots wait here until all are known to be good. A few need no allocation, which suits a sliding window.
  const bool few = range.count <= kFewFactors;
  scratch_.resize(2 * width + kFewFactors * (few ? triangle : 0));
  Buffer<double> many_roots(few ? 0 : range.count * triangle);
  Buffer<uint8_t> many_clamped(few ? 0 : range.count);
  uint8_t few_clamped[kFewFactors];
  double* const matrix = scratch_.data();
  double* const root = matrix + width;
  double* const roots = few ? root + width : many_roots.data();
  uint8_t* const clamped = few ? few_clamped : many_clamped.data();
  for (size_t i = 0; i < range.count; ++i) {
    const S* given = information + i * width;
    if (i > 0 && std::memcmp(given, given - width, width * sizeof(S)) == 0) {  // as in many a file
      std::copy_n(&roots[(i - 1) * triangle], triangle, &roots[i * triangle]);
      clamped[i] = clamped[i - 1];
      continue;
    }
    for (size_t row = 0; row < size; ++row) {
      for (size_t column = 0; column <= row; ++column) {
        const double below = given[row * size + column];
        const double above = given[column * size + row];
        const double scale2 = std::abs(double{given[row * (size + 1)]} * given[column * (size + 1)]);
        // Loose enough for the numerical inverse of a covariance, strict enough to catch a single triangle.
        require(below == above ||
                    std::abs(below - above) <= std::sqrt(kNoise) * std::max(std::sqrt(scale2), std::abs(below)),
                "factor set {0}, factor {1}: its information is not symmetric: entry ({2}, {3}) is {4} but "
                "({3}, {2}) is {5}",
                set_, range.first + i, row, column, below, above);
        const double mean = (below + above) / 2;
        matrix[row * size + column] = mean;
        matrix[column * size + row] = mean;
      }
    }
    clamped[i] = symmetric_root(matrix, size, kNoise, root) ? 0 : 1;
    double* out = &roots[i * triangle];
    for (size_t row = 0; row < size; ++row) {
      for (size_t column = row; column < size; ++column) out[column - row] = root[row * size + column];
      out += size - row;
    }
  }
  if (range.count == factors_ && !few && width_ < triangle) {
    clamped_.resize(factors_);
    roots_ = std::move(many_roots);
    width_ = triangle;
  } else {
    widen(triangle);
    std::copy_n(roots, range.count * triangle, roots_.data() + range.first * triangle);
  }
  std::copy_n(clamped, range.count, clamped_.data() + range.first);
}

std::optional<Warning> Weights::warning() const {
  Warning warning{.kind = Warning::Kind::clamped_information, .set = set_};
  for (uint32_t factor = 0; factor < clamped_.size(); ++factor) {
    if (clamped_[factor] != 0) warning.members.push_back(factor);
  }
  if (warning.members.empty()) return std::nullopt;
  warning.count = warning.members.size();
  warning.text = fmt::format(
      "factor set {}: negative eigenvalues were clamped to zero in the information of {} factor(s), "
      "first in factor {}",
      set_, warning.count, warning.members.front());
  return warning;
}

template void Weights::set_scalars(Range, const float*);
template void Weights::set_scalars(Range, const double*);
template void Weights::set_information(Range, const float*);
template void Weights::set_information(Range, const double*);

}  // namespace lsq
