// The most common functions run in lanes, by Highway's polynomials, wherever all lanes are in the range that those are
// accurate for. Everything else goes to the C library.
#include "model/evaluator/math_kernels.hpp"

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

template <Math Function, class T>
HWY_INLINE bool try_in_lanes(const T* a, const T* b, T* out) {
  constexpr Wide<T> d;
  constexpr bool kSingle = sizeof(T) == 4;
  const auto x = hn::LoadU(d, a);
  const auto within = [&](hn::Vec<Wide<T>> v, T least, T most)
                          HWY_ATTR { return hn::AllTrue(d, hn::And(v >= hn::Set(d, least), v <= hn::Set(d, most))); };
  const auto store = [&](hn::Vec<Wide<T>> y) HWY_ATTR {
    hn::StoreU(y, d, out);
    return true;
  };
  if constexpr (Function == Math::floor) return store(hn::Floor(x));
  if constexpr (Function == Math::sin) return within(x, -1000, 1000) && store(hn::Sin(d, x));
  if constexpr (Function == Math::cos) return within(x, -1000, 1000) && store(hn::Cos(d, x));
  if constexpr (Function == Math::exp)
    return within(x, kSingle ? -80 : -700, kSingle ? 80 : 700) && store(hn::Exp(d, x));
  if constexpr (Function == Math::log) {
    return within(x, std::numeric_limits<T>::min(), std::numeric_limits<T>::max()) && store(hn::Log(d, x));
  }
  if constexpr (Function == Math::atan2) {
    const auto across = hn::LoadU(d, b);
    const auto half_turn = hn::CopySign(hn::Set(d, std::numbers::pi_v<T>), x);
    return within(x / across, -1e30F, 1e30F) &&
           store(hn::Atan(d, x / across) + hn::IfThenElseZero(across < hn::Zero(d), half_turn));
  }
  return false;
}

template <Math Function, class T>
void apply_math(const T* a, const T* b, T* out, size_t count) {
  constexpr size_t kStep = kWidth<Wide<T>>;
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
