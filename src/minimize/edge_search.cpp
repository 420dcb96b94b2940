#include "minimize/edge_search.hpp"

#include <cassert>

namespace lsq {
namespace {

constexpr double kStride = 4;
constexpr double kLongestAxisStep = 16;  // so that a cost which is still flat there is taken to stay so

}  // namespace

// The first length is just long enough for a true slope to show as a fall.
EdgeSearch::EdgeSearch(double promise, double material_gain, bool decisive)
    : verdict_(AxisVerdict::searching),
      material_gain_(material_gain),
      decisive_(decisive),
      length_(kStride * material_gain / promise) {}

void EdgeSearch::record(double change) {
  assert(verdict_ == AxisVerdict::searching);
  if (std::isnan(change)) change = INFINITY;
  switch (phase_) {
    case Phase::bracket:
      return bracket(change);
    case Phase::descend:
      return descend(change);
    case Phase::look_back:
      return look_back(change);
    case Phase::look_beyond:  // a line has risen 4 times as much, and a parabola 16 times
      verdict_ = change < 2 * kStride * rise_ ? AxisVerdict::kink : AxisVerdict::minimum;
  }
}

void EdgeSearch::bracket(double change) {
  constexpr double kSlightRise = 32;    // in material gains
  constexpr double kSharpEdge = 1e-9;   // a relative width at which the edge is a jump
  constexpr double kShortest = 1e-290;  // near underflow
  if (change < -material_gain_) {
    phase_ = Phase::descend;
    return descend(change);
  }
  if (change <= material_gain_) {
    flat_ = length_;
  } else {
    rising_ = length_;
    rise_ = change;
  }

  if (std::isinf(rising_)) {
    if (length_ >= kLongestAxisStep) verdict_ = AxisVerdict::minimum;
    length_ *= kStride * kStride;
  } else if (rise_ <= kSlightRise * material_gain_) {
    phase_ = Phase::look_back;
    length_ = -rising_;
  } else if (rising_ - flat_ <= kSharpEdge * rising_ || rising_ <= kShortest) {
    verdict_ = std::isinf(rise_) ? AxisVerdict::wall : AxisVerdict::minimum;
  } else if (flat_ == 0) {
    shrinkage_ *= shrinkage_;
    length_ = std::fmax(rising_ / shrinkage_, kShortest);
  } else {
    length_ = std::sqrt(flat_) * std::sqrt(rising_);
  }
}

// Goes on for as long as the cost falls.
void EdgeSearch::descend(double change) {
  if (change >= best_change_) {
    length_ /= kStride;
    verdict_ = AxisVerdict::lower;
    return;
  }
  best_change_ = change;
  if (length_ >= 1 || kStride * length_ >= rising_) {
    verdict_ = AxisVerdict::lower;
    return;
  }
  length_ *= kStride;
}

void EdgeSearch::look_back(double change) {
  const bool mirrors_the_rise = change < -rise_ / 2 && change > -2 * rise_;
  if (decisive_ && mirrors_the_rise) {
    verdict_ = AxisVerdict::uphill;
  } else if (change < -material_gain_) {
    verdict_ = AxisVerdict::lower;
  } else if (decisive_) {
    phase_ = Phase::look_beyond;
    length_ = kStride * rising_;
  } else {
    verdict_ = AxisVerdict::minimum;
  }
}

}  // namespace lsq
