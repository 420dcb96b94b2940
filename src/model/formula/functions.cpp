#include "model/formula/functions.hpp"

#include <algorithm>
#include <numbers>

#include "base/error.hpp"
#include "model/formula/special.hpp"

namespace lsq::formula {
namespace {

using Values = std::span<const Value>;
using Terms = std::span<const Term>;

Term inner_product(Terms a, Terms b) {
  Term sum;
  for (size_t i = 0; i < a.size(); ++i) sum = sum + a[i] * b[i];
  return sum;
}

Term squared_norm(const Value& value) { return inner_product(value.matrix().entries, value.matrix().entries); }

Value normalized(Values in) {
  const Term length = sqrt(squared_norm(in[0]));
  Matrix unit = in[0].matrix();
  for (Term& entry : unit.entries) entry = bounded(entry / length);
  return unit;
}

Value transposed(Values in) {
  const Matrix& m = in[0].matrix();
  std::vector<Term> entries(m.entries.size());
  for (size_t i = 0; i < entries.size(); ++i) entries[i] = m(i % m.rows(), i / m.rows());
  return Matrix(std::move(entries), m.rows());
}

// Of the square matrix without one row and one column, with the sign of that position.
Term cofactor(const Matrix& m, size_t row, size_t column) {
  const size_t n = m.columns;
  const auto at = [&](size_t i, size_t j) { return m((row + i) % n, (column + j) % n); };
  if (n == 3) return at(1, 1) * at(2, 2) - at(1, 2) * at(2, 1);
  if (n == 1) return 1;
  return row == column ? at(1, 1) : -at(1, 1);
}

Term determinant(const Value& value) {
  const Matrix& m = value.matrix();
  require(m.rows() == m.columns && m.columns <= 3, "expected a square matrix of at most 3 rows, found {}",
          value.type_name());
  Term sum;
  for (size_t column = 0; column < m.columns; ++column) sum = sum + m(0, column) * cofactor(m, 0, column);
  return sum;
}

Value inverse(Values in) {
  if (const auto* x = std::get_if<Transform>(in.data())) return x->inverse();
  const Term scale = 1 / determinant(in[0]);
  Matrix m = in[0].matrix();
  for (size_t i = 0; i < m.entries.size(); ++i)
    m.entries[i] = scale * cofactor(in[0].matrix(), i % m.columns, i / m.columns);
  return m;
}

Value rotation_matrix(Values in) {
  const Transform& x = in[0].transform();
  std::vector<Value> columns;
  for (const Vec3& axis : {Vec3{1, 0, 0}, Vec3{0, 1, 0}, Vec3{0, 0, 1}}) {
    if (columns.size() < x.dimension()) columns.emplace_back(from_vec3(x.rotate(axis), x.dimension()));
  }
  return transposed(std::array<Value, 1>{list(columns, true)});
}

Value pose(Values in) {
  Transform x = in[0].transform();
  require(x.space == Space::so3 || (x.space == Space::so2 && in.size() == 2), "expected a rotation, found {}",
          in[0].type_name());
  if (x.planar()) {
    x.space = Space::se2;
  } else {
    x.space = in.size() == 2 ? Space::se3 : Space::sim3;
  }
  x.translation = to_vec3(in[1], x.dimension());
  if (in.size() == 3) x.scale = in[2].scalar();
  return x;
}

Value quaternion(Values in) {
  const std::vector<Term> c = Value(list(in, false)).vector(4);
  return Transform::from_quaternion({{c[0], c[1], c[2]}, c[3]});
}

template <Space Group, size_t TangentSize>
Value group_exp(Values in) {
  return Transform::exp(Group, in[0].vector(TangentSize));
}

// The local coordinates of the unit vector in[1] at in[0].
Value sphere_log(Values in) {
  const std::vector<Term>& from = in[0].vector();
  require(from.size() >= 2, "expected a vector, found scalar");
  std::vector<Term> step = lie::reflect_to_pole(from, in[1].vector(from.size()));
  step.pop_back();
  const Term sine2 = inner_product(step, step);
  const Term cosine = inner_product(from, in[1].vector());
  // angle / sine is 0 / 0 at the origin. Below this squared sine, two terms of its series are exact to rounding.
  constexpr double kSeriesLimit = 1e-8;
  const Term ratio = choose(Op::if_less, sine2, choose(Op::if_less, cosine, 0, 0, kSeriesLimit), 1 + sine2 / 6,
                            atan2(sqrt(sine2), cosine) / sqrt(sine2));
  for (Term& component : step) component = ratio * component;
  return Matrix(std::move(step));
}

Value logarithm(Values in) {
  if (const auto* x = std::get_if<Transform>(in.data())) return Matrix(x->log());
  return each(in, [](Terms x) { return log(x[0]); });
}

Value cross_product(Values in) {
  const size_t dimension = in[0].vector().size() == 2 ? 2 : 3;
  const Vec3 product = cross(to_vec3(in[0], dimension), to_vec3(in[1], dimension));
  return dimension == 2 ? Matrix(product.z) : from_vec3(product, 3);
}

// x if it is NaN, so that one is not hidden.
Term lesser(Term x, Term y) { return choose(Op::if_less, y, x, y, choose(Op::if_equal, y, y, x, y)); }

struct Builtin {
  std::string_view name;
  size_t least, most;                                         // arguments
  std::variant<Term (*)(Terms), Value (*)(Values)> function;  // entry by entry, or of whole values
};

const Builtin kBuiltins[] = {
    {"abs", 1, 1, +[](Terms x) { return abs(x[0]); }},
    {"sqrt", 1, 1, +[](Terms x) { return sqrt(x[0]); }},
    {"log10", 1, 1, +[](Terms x) { return log(x[0]) / std::numbers::ln10; }},
    {"log2", 1, 1, +[](Terms x) { return log(x[0]) / std::numbers::ln2; }},
    {"erfcx", 1, 1, +[](Terms x) { return erfcx(x[0]); }},
    {"logistic", 1, 1, +[](Terms x) { return logistic(x[0]); }},
    {"atan", 1, 1, +[](Terms x) { return polar_angle(x[0], 1); }},
    {"atan2", 2, 2, +[](Terms x) { return polar_angle(x[0], x[1]); }},
    {"pow", 2, 2, +[](Terms x) { return pow(x[0], x[1]); }},
    {"min", 2, 2, +[](Terms x) { return lesser(x[0], x[1]); }},
    {"max", 2, 2, +[](Terms x) { return -lesser(-x[0], -x[1]); }},
    {"sign", 1, 1,
     +[](Terms x) { return choose(Op::if_less, x[0], 0, -1, choose(Op::if_less, 0, x[0], 1, x[0].held())); }},
    {"wrap", 1, 1, +[](Terms x) { return lie::wrap_angle(x[0]); }},
    {"times", 2, 2, +[](Terms x) { return x[0] * x[1]; }},
    {"select", 3, 3, +[](Terms x) { return select(x[0], x[1], x[2]); }},
    {"log", 1, 1, logarithm},
    {"dot", 2, 2,
     +[](Values in) -> Value { return Matrix(inner_product(in[0].vector(), in[1].vector(in[0].vector().size()))); }},
    {"cross", 2, 2, cross_product},
    {"sum", 1, 1,
     +[](Values in) -> Value {
       return Matrix(inner_product(in[0].matrix().entries, std::vector<Term>(in[0].matrix().entries.size(), 1)));
     }},
    {"squared_norm", 1, 1, +[](Values in) -> Value { return Matrix(squared_norm(in[0])); }},
    {"norm", 1, 1, +[](Values in) -> Value { return Matrix(norm(in[0].matrix().entries)); }},
    {"normalize", 1, 1, normalized},
    {"transpose", 1, 1, transposed},
    {"det", 1, 1, +[](Values in) -> Value { return Matrix(determinant(in[0])); }},
    {"inverse", 1, 1, inverse},
    {"matrix", 1, 1, rotation_matrix},
    {"coefficients", 1, 1, +[](Values in) -> Value { return Matrix(in[0].transform().coefficients()); }},
    {"quaternion", 1, 4, quaternion},
    {"pose", 2, 3, pose},
    {"so2_exp", 1, 1, group_exp<Space::so2, 1>},
    {"se2_exp", 1, 1, group_exp<Space::se2, 3>},
    {"so3_exp", 1, 1, group_exp<Space::so3, 3>},
    {"se3_exp", 1, 1, group_exp<Space::se3, 6>},
    {"sim3_exp", 1, 1, group_exp<Space::sim3, 7>},
    {"sphere_log", 2, 2, sphere_log},
};

std::string_view usual_name(std::string_view name) {
  constexpr std::pair<std::string_view, std::string_view> kOtherNames[] = {
      {"ln", "log"}, {"arcsin", "asin"}, {"arccos", "acos"}, {"arctan", "atan"}, {"arctan2", "atan2"}};
  for (const auto& [other, usual] : kOtherNames) {
    if (name == other) return usual;
  }
  return name;
}

const Builtin* find_builtin(std::string_view name) {
  const Builtin* found = std::ranges::find(kBuiltins, usual_name(name), &Builtin::name);
  return found == std::end(kBuiltins) ? nullptr : found;
}

size_t find_math(std::string_view name) {
  return static_cast<size_t>(std::ranges::find(kMathNames, usual_name(name)) - kMathNames.begin());
}

}  // namespace

bool is_function(std::string_view name) { return find_builtin(name) != nullptr || find_math(name) < kMathNames.size(); }

Value call_function(std::string_view name, Values arguments) {
  const Builtin* builtin = find_builtin(name);
  const size_t least = builtin != nullptr ? builtin->least : 1;
  const size_t most = builtin != nullptr ? builtin->most : 1;
  require(arguments.size() >= least && arguments.size() <= most, "expected {} argument(s) for {}, found {}",
          least == most ? std::to_string(least) : fmt::format("{} to {}", least, most), name, arguments.size());
  if (builtin == nullptr)
    return each(arguments, [&](Terms x) { return apply(static_cast<Math>(find_math(name)), x[0]); });
  if (const auto* of_entries = std::get_if<0>(&builtin->function)) return each(arguments, *of_entries);
  return std::get<1>(builtin->function)(arguments);
}

}  // namespace lsq::formula
