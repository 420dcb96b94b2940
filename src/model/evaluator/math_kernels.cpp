// The most common functions run in lanes, by Highway's polynomials, wherever all lanes are in the range that those are
// accurate for. Everything else goes to the C library.
#include "model/evaluator/math_kernels.hpp"

#include <cassert>
#include <limits>
#include <numbers>
#include <utility>

#include "base/dispatch.hpp"
#include "model/formula/operation.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "model/evaluator/math_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/contrib/math/math-inl.h>

#include "base/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

using formula::Math;

// Computes one vector, or returns false if a lane is out of range.
template <Math Function, class T>
HWY_INLINE bool try_in_lanes(const T* a, const T* b, T* out) {
  constexpr Wide<T> d;
  constexpr T kLargestAngle = 1000;                          // for which the reduction to one turn is accurate
  constexpr T kLargestExponent = sizeof(T) == 4 ? 80 : 700;  // for which exp(±x) is normal
  constexpr T kLargestTangent = 1e30F;                       // which excludes a quotient that is infinite or NaN
  const auto x = hn::LoadU(d, a);
  const auto within = [&](hn::Vec<Wide<T>> v, T least, T most)
                          HWY_ATTR { return hn::AllTrue(d, hn::And(v >= hn::Set(d, least), v <= hn::Set(d, most))); };
  if constexpr (Function == Math::floor) {
    hn::StoreU(hn::Floor(x), d, out);
  } else if constexpr (Function == Math::sin) {
    if (!within(x, -kLargestAngle, kLargestAngle)) return false;
    hn::StoreU(hn::Sin(d, x), d, out);
  } else if constexpr (Function == Math::cos) {
    if (!within(x, -kLargestAngle, kLargestAngle)) return false;
    hn::StoreU(hn::Cos(d, x), d, out);
  } else if constexpr (Function == Math::exp) {
    if (!within(x, -kLargestExponent, kLargestExponent)) return false;
    hn::StoreU(hn::Exp(d, x), d, out);
  } else if constexpr (Function == Math::log) {
    if (!within(x, std::numeric_limits<T>::min(), std::numeric_limits<T>::max())) return false;
    hn::StoreU(hn::Log(d, x), d, out);
  } else if constexpr (Function == Math::atan2) {
    const auto across = hn::LoadU(d, b);
    const auto half_turn = hn::CopySign(hn::Set(d, std::numbers::pi_v<T>), x);
    if (!within(x / across, -kLargestTangent, kLargestTangent)) return false;
    hn::StoreU(hn::Atan(d, x / across) + hn::IfThenElseZero(across < hn::Zero(d), half_turn), d, out);
  } else {
    return false;
  }
  return true;
}

template <Math Function, class T>
void apply_math(const T* a, const T* b, T* out, size_t count) {
  constexpr size_t kStep = kWidth<Wide<T>>;
  assert(count % kStep == 0);
  for (size_t first = 0; first < count; first += kStep) {
    if constexpr (kFixedSizes) {
      if (try_in_lanes<Function>(a + first, b + first, out + first)) continue;
    }
    for (size_t i = first; i < first + kStep; ++i) out[i] = static_cast<T>(formula::evaluate(Function, a[i], b[i]));
  }
}

template <class T, size_t... Functions>
const formula::MathFunction<T>* list_math(std::index_sequence<Functions...> /*all*/) {
  static constexpr formula::MathFunction<T> kFunctions[] = {apply_math<static_cast<Math>(Functions), T>...};
  return kFunctions;
}

template <class T>
const formula::MathFunction<T>* all_math() {
  return list_math<T>(std::make_index_sequence<formula::kMathNames.size()>());
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace lsq::formula {

template <class T>
const MathFunction<T>* math_functions(Isa isa) {
  return LSQ_FOR_ISA(isa, all_math<T>)();
}

template const MathFunction<float>* math_functions(Isa);
template const MathFunction<double>* math_functions(Isa);

}  // namespace lsq::formula
#endif
