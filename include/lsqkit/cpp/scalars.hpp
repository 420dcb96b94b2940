// The two scalars that a functor is called with besides double: terms of a formula, and dual numbers.
// To use them within Eigen's matrices beside doubles, include Eigen first.
#ifndef LSQKIT_CPP_SCALARS_HPP
#define LSQKIT_CPP_SCALARS_HPP

#include <array>
#include <cmath>
#include <cstring>
#include <limits>
#include <type_traits>
#include <vector>

namespace lsqkit {

namespace detail {

// What follows from +, −, ×, / and known(), the value to branch on.
template <class T>
struct Arithmetic {
  friend T operator+(const T& a) { return a; }
  friend T& operator+=(T& a, const T& b) { return a = a + b; }
  friend T& operator-=(T& a, const T& b) { return a = a - b; }
  friend T& operator*=(T& a, const T& b) { return a = a * b; }
  friend T& operator/=(T& a, const T& b) { return a = a / b; }
  friend bool operator<(const T& a, const T& b) { return a.known() < b.known(); }
  friend bool operator>(const T& a, const T& b) { return a.known() > b.known(); }
  friend bool operator<=(const T& a, const T& b) { return a.known() <= b.known(); }
  friend bool operator>=(const T& a, const T& b) { return a.known() >= b.known(); }
  friend bool operator==(const T& a, const T& b) { return a.known() == b.known(); }
  friend bool operator!=(const T& a, const T& b) { return a.known() != b.known(); }
  friend bool isfinite(const T& a) { return std::isfinite(a.known()); }
  friend bool isnan(const T& a) { return std::isnan(a.known()); }
  friend bool isinf(const T& a) { return std::isinf(a.known()); }
  friend T fabs(const T& a) { return abs(a); }
  friend T ceil(const T& a) { return -floor(-a); }
  friend T hypot(const T& a, const T& b) { return sqrt(a * a + b * b); }
  friend T fmin(const T& a, const T& b) { return if_less(b, a, b, a); }
  friend T fmax(const T& a, const T& b) { return if_less(a, b, b, a); }
};

// The operations of one call of a functor. An operand is an earlier step, or else ~i for constant i.
struct Tape {
  struct Step {
    const char* form;  // with @ for each operand; null for an input
    std::array<int, 4> operands;

    // Each translation unit may have its own copy of a form.
    bool operator==(const Step& other) const {
      if (operands != other.operands) return false;
      return form == other.form || (form != nullptr && other.form != nullptr && std::strcmp(form, other.form) == 0);
    }
  };

  std::vector<Step> steps;
  std::vector<double> constants;
};

// These stand for infinite slopes, as they do in formulas.
inline constexpr double kRootSlopeAtZero = 1e15, kArcsineSlopeAtOne = 3000;

inline double arcsine_slope(double x) {
  return std::abs(x) == 1 ? kArcsineSlopeAtOne : 1 / std::sqrt((1 - x) * (1 + x));
}

// In the tail by Laplace's continued fraction, which is exact to rounding there with this many levels.
inline std::array<double, 2> erfcx_and_slope(double x) {
  constexpr double kTailStart = 4, kInverseRootOfPi = 0.5641895835477563;
  constexpr int kLevels = 26;
  if (x < kTailStart) {
    const double y = std::exp(x * x) * std::erfc(x);
    return {y, 2 * (x * y - kInverseRootOfPi)};
  }
  double fraction = 0;
  for (int level = kLevels; level > 0; --level) fraction = 0.5 * level / (x + fraction);
  const double y = kInverseRootOfPi / (x + fraction);
  return {y, -2 * fraction * y};
}

}  // namespace detail

// A constant, or a step on a tape. A functor computes with it; its named members serve the tracer, and may change.
class Traced : detail::Arithmetic<Traced> {
 public:
  Traced(double constant = 0) : value_(constant) {}

  // `value` is the result if all operands are constants.
  template <class... Operands>
  static Traced apply(const char* form, double value, const Operands&... operands) {
    detail::Tape* tape = nullptr;
    ((tape = operands.tape_ != nullptr ? operands.tape_ : tape), ...);
    return tape == nullptr ? Traced(value) : record(*tape, form, value, operands...);
  }

  template <class... Operands>
  static Traced record(detail::Tape& tape, const char* form, double value, const Operands&... operands) {
    Traced result(value);
    result.tape_ = &tape;
    result.step_ = static_cast<int>(tape.steps.size());
    tape.steps.push_back({form, {operands.on(tape)...}});
    return result;
  }

  double sample() const { return value_; }  // at the inputs of the trace, which mean nothing
  double known() const {
    if (tape_ != nullptr) throw Branch{};
    return value_;
  }
  struct Branch {};

  friend Traced operator-(const Traced& a) { return apply("-@", -a.value_, a); }
  friend Traced operator+(const Traced& a, const Traced& b) { return apply("@ + @", a.value_ + b.value_, a, b); }
  friend Traced operator-(const Traced& a, const Traced& b) { return apply("@ - @", a.value_ - b.value_, a, b); }
  friend Traced operator*(const Traced& a, const Traced& b) { return apply("@ * @", a.value_ * b.value_, a, b); }
  friend Traced operator/(const Traced& a, const Traced& b) { return apply("@ / @", a.value_ / b.value_, a, b); }
  friend Traced pow(const Traced& a, const Traced& b) { return apply("@ ^ @", std::pow(a.value_, b.value_), a, b); }
  friend Traced atan2(const Traced& y, const Traced& x) {
    return apply("atan2(@, @)", std::atan2(y.value_, x.value_), y, x);
  }
  friend Traced if_less(const Traced& a, const Traced& b, const Traced& then, const Traced& otherwise) {
    return apply("select(@ < @, @, @)", (a.value_ < b.value_ ? then : otherwise).value_, a, b, then, otherwise);
  }

 private:
  int on(detail::Tape& tape) const {
    if (tape_ != nullptr) return step_;
    tape.constants.push_back(value_);
    return -static_cast<int>(tape.constants.size());
  }

  double value_;
  detail::Tape* tape_ = nullptr;
  int step_ = 0;
};

// A value, with its derivatives by N inputs.
template <int N>
struct Dual : detail::Arithmetic<Dual<N>> {
  Dual(double constant = 0) : value(constant) {}

  double known() const { return value; }

  // Zero times infinity is zero: a constant stays one, and so does a function that has levelled off.
  static Dual chain(double result, const Dual& a, double by_a, const Dual& b = {}, double by_b = 0) {
    const auto times = [](double by, double slope) { return by == 0 || slope == 0 ? 0 : by * slope; };
    Dual out(result);
    for (size_t i = 0; i < out.slopes.size(); ++i) out.slopes[i] = times(by_a, a.slopes[i]) + times(by_b, b.slopes[i]);
    return out;
  }

  friend Dual operator-(const Dual& a) { return chain(-a.value, a, -1); }
  friend Dual operator+(const Dual& a, const Dual& b) { return chain(a.value + b.value, a, 1, b, 1); }
  friend Dual operator-(const Dual& a, const Dual& b) { return chain(a.value - b.value, a, 1, b, -1); }
  friend Dual operator*(const Dual& a, const Dual& b) { return chain(a.value * b.value, a, b.value, b, a.value); }
  friend Dual operator/(const Dual& a, const Dual& b) {
    return chain(a.value / b.value, a, 1 / b.value, b, -a.value / b.value / b.value);
  }
  friend Dual pow(const Dual& a, const Dual& b) {
    const double power = std::pow(a.value, b.value);
    return chain(power, a, b.value == 0 ? 0 : b.value * std::pow(a.value, b.value - 1), b,
                 power == 0 ? 0 : power * std::log(a.value));
  }
  friend Dual atan2(const Dual& y, const Dual& x) {
    const double square = x.value * x.value + y.value * y.value;
    if (square == 0 || std::isinf(square)) return std::atan2(y.value, x.value);
    return chain(std::atan2(y.value, x.value), y, x.value / square, x, -y.value / square);
  }
  friend Dual if_less(const Dual& a, const Dual& b, const Dual& then, const Dual& otherwise) {
    return a < b ? then : otherwise;
  }

  double value;
  std::array<double, static_cast<size_t>(N)> slopes{};
};

// A choice that a formula can make. Unlike `a < b ? then : otherwise`, it leaves a functor traceable.
inline double if_less(double a, double b, double then, double otherwise) { return a < b ? then : otherwise; }

// With the function's derivative, from its argument x and its result y.
#define LSQKIT_FUNCTION(name, derivative)                                                              \
  inline Traced name(const Traced& a) { return Traced::apply(#name "(@)", std::name(a.sample()), a); } \
  template <int N>                                                                                     \
  Dual<N> name(const Dual<N>& a) {                                                                     \
    const double x = a.value, y = std::name(x);                                                        \
    return Dual<N>::chain(y, a, derivative);                                                           \
  }
LSQKIT_FUNCTION(abs, x < 0 ? -1 : 1)
LSQKIT_FUNCTION(floor, 0)
LSQKIT_FUNCTION(sqrt, x == 0 ? detail::kRootSlopeAtZero : 0.5 / y)
LSQKIT_FUNCTION(exp, y)
LSQKIT_FUNCTION(expm1, y + 1)
LSQKIT_FUNCTION(log, 1 / x)
LSQKIT_FUNCTION(log1p, 1 / (1 + x))
LSQKIT_FUNCTION(log2, 1 / (x * std::log(2.0)))
LSQKIT_FUNCTION(log10, 1 / (x * std::log(10.0)))
LSQKIT_FUNCTION(sin, std::cos(x))
LSQKIT_FUNCTION(cos, -std::sin(x))
LSQKIT_FUNCTION(tan, 1 + y * y)
LSQKIT_FUNCTION(asin, detail::arcsine_slope(x))
LSQKIT_FUNCTION(acos, -detail::arcsine_slope(x))
LSQKIT_FUNCTION(atan, 1 / (1 + x * x))
LSQKIT_FUNCTION(sinh, std::cosh(x))
LSQKIT_FUNCTION(cosh, std::sinh(x))
LSQKIT_FUNCTION(tanh, 1 - y * y)
LSQKIT_FUNCTION(erf, std::exp(-x* x) / std::sqrt(std::atan(1.0)))
LSQKIT_FUNCTION(erfc, -std::exp(-x* x) / std::sqrt(std::atan(1.0)))
#undef LSQKIT_FUNCTION

// 1 / (1 + exp(−x)), without overflow.
inline double logistic(double x) {
  const double small = std::exp(-std::abs(x));
  return (x < 0 ? small : 1) / (1 + small);
}
inline Traced logistic(const Traced& a) { return Traced::apply("logistic(@)", logistic(a.sample()), a); }
template <int N>
Dual<N> logistic(const Dual<N>& a) {
  const double y = logistic(a.value);
  return Dual<N>::chain(y, a, y * logistic(-a.value));
}

// exp(x²) erfc(x), without overflow for a large x.
inline double erfcx(double x) { return detail::erfcx_and_slope(x)[0]; }
inline Traced erfcx(const Traced& a) { return Traced::apply("erfcx(@)", erfcx(a.sample()), a); }
template <int N>
Dual<N> erfcx(const Dual<N>& a) {
  const auto [y, slope] = detail::erfcx_and_slope(a.value);
  return Dual<N>::chain(y, a, slope);
}

// Turns a point by a rotation vector, without a branch. `turned` may be `point`.
template <class T>
void rotate(const T* rotation, const T* point, T* turned) {
  using std::fmax, std::sin, std::sqrt;
  const auto cross = [&](const T* p) {
    return std::array<T, 3>{rotation[1] * p[2] - rotation[2] * p[1], rotation[2] * p[0] - rotation[0] * p[2],
                            rotation[0] * p[1] - rotation[1] * p[0]};
  };
  const T square = rotation[0] * rotation[0] + rotation[1] * rotation[1] + rotation[2] * rotation[2];
  const T small(1e-3), angle = sqrt(fmax(square, small));
  const T sinc =
      if_less(square, small, 1.0 - square / 6.0 * (1.0 - square / 20.0 * (1.0 - square / 42.0)), sin(angle) / angle);
  const T half = if_less(square, small, 0.5 - square / 48.0 * (1.0 - square / 80.0 * (1.0 - square / 168.0)),
                         sin(angle / 2.0) / angle);
  const std::array<T, 3> once = cross(point), twice = cross(once.data());
  for (size_t i = 0; i < 3; ++i) turned[i] = point[i] + sinc * once[i] + 2.0 * half * half * twice[i];
}

}  // namespace lsqkit

template <>
struct std::numeric_limits<lsqkit::Traced> : std::numeric_limits<double> {};
template <int N>
struct std::numeric_limits<lsqkit::Dual<N>> : std::numeric_limits<double> {};

#ifdef EIGEN_WORLD_VERSION
template <class Operation>
struct Eigen::ScalarBinaryOpTraits<lsqkit::Traced, double, Operation> {
  using ReturnType = lsqkit::Traced;
};
template <class Operation>
struct Eigen::ScalarBinaryOpTraits<double, lsqkit::Traced, Operation> {
  using ReturnType = lsqkit::Traced;
};
template <int N, class Operation>
struct Eigen::ScalarBinaryOpTraits<lsqkit::Dual<N>, double, Operation> {
  using ReturnType = lsqkit::Dual<N>;
};
template <int N, class Operation>
struct Eigen::ScalarBinaryOpTraits<double, lsqkit::Dual<N>, Operation> {
  using ReturnType = lsqkit::Dual<N>;
};
#endif

#endif
