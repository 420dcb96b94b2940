#include "model/formula/value.hpp"

#include <algorithm>
#include <cmath>

#include "base/error.hpp"

namespace lsq::formula {
namespace {

constexpr size_t kMostEntries = 65536;               // bounds the memory of one value
constexpr size_t kMostProducts = 16 * kMostEntries;  // and the time of one matrix product

// A transform acts on a point or composes with another. A scalar scales, and anything else is a matrix product.
Value product(const Value& a, const Value& b) {
  if (const auto* x = std::get_if<Transform>(&a)) {
    const auto* y = std::get_if<Transform>(&b);
    if (y == nullptr) return from_vec3(*x * to_vec3(b, x->dimension()), x->dimension());
    require(x->planar() == y->planar(), "cannot multiply {} by {}", a.type_name(), b.type_name());
    return *x * *y;
  }
  const Matrix& left = a.matrix();
  const Matrix& right = b.matrix();
  if (left.is_scalar() || right.is_scalar()) return each(std::array{a, b}, [](auto x) { return x[0] * x[1]; });
  require(left.columns == right.rows(), "cannot multiply {} by {}; for vectors there are dot, cross and times",
          a.type_name(), b.type_name());
  require(left.entries.size() * right.columns <= kMostProducts, "the product of {} and {} is too large", a.type_name(),
          b.type_name());
  std::vector<Term> entries(left.rows() * right.columns);
  for (size_t i = 0; i < entries.size(); ++i) {
    for (size_t k = 0; k < left.columns; ++k)
      entries[i] = entries[i] + left(i / right.columns, k) * right(k, i % right.columns);
  }
  return Matrix(std::move(entries), right.columns);
}

// A comparison or a logical operator gives 1 or 0.
Term scalar_binary(std::string_view symbol, Term a, Term b) {
  if (symbol == "+") return a + b;
  if (symbol == "-") return a - b;
  if (symbol == "/") return a / b;
  if (symbol == "^" || symbol == "**") return pow(a, b);
  if (symbol == "and") return select(a, select(b, 1, 0), 0);
  if (symbol == "or") return select(a, 1, select(b, 1, 0));
  if (symbol == "==") return choose(Op::if_equal, a, b, 1, 0);
  if (symbol == "!=") return choose(Op::if_equal, a, b, 0, 1);
  if (symbol[0] == '>') std::swap(a, b);
  return choose(symbol.size() == 1 ? Op::if_less : Op::if_at_most, a, b, 1, 0);
}

}  // namespace

Matrix::Matrix(std::vector<Term> terms, size_t width) : entries(std::move(terms)), columns(width) {
  require(entries.size() <= kMostEntries, "a matrix has at most {} entries, not {}", kMostEntries, entries.size());
}

// The retraction to first order, which is all that a derivative at a step of zero needs.
Value Value::at(const Part& part, std::span<const Term> values, std::span<const Term> step) {
  if (part.is_group()) return Transform::at(part.space, values, step);
  std::vector<Term> entries(step.begin(), step.end());
  entries.resize(part.size);
  if (part.space == Space::sphere) entries = lie::reflect_to_pole<Term>({values.begin(), values.end()}, entries);
  for (size_t i = 0; i < part.size; ++i) entries[i] = entries[i] + values[i];
  return Matrix(std::move(entries), part.columns);
}

std::string Value::type_name() const {
  if (const auto* x = std::get_if<Transform>(this)) return Part{x->space, 0}.name();
  const auto& m = std::get<Matrix>(*this);
  if (m.is_scalar()) return "scalar";
  return m.columns == 1 ? fmt::format("vector({})", m.rows()) : fmt::format("matrix({},{})", m.rows(), m.columns);
}

const Matrix& Value::matrix() const {
  if (const auto* m = std::get_if<Matrix>(this)) return *m;
  fail(Fault::argument, "expected numbers, found {}; log and coefficients give those", type_name());
}

Term Value::scalar() const { return vector(1)[0]; }

const std::vector<Term>& Value::vector(size_t size) const {
  const auto* m = std::get_if<Matrix>(this);
  if (m != nullptr && m->columns == 1 && (size == 0 || m->rows() == size)) return m->entries;
  if (size == 0) fail(Fault::argument, "expected a vector, found {}", type_name());
  if (size == 1) fail(Fault::argument, "expected a scalar, found {}", type_name());
  fail(Fault::argument, "expected vector({}), found {}", size, type_name());
}

const Transform& Value::transform() const {
  if (const auto* x = std::get_if<Transform>(this)) return *x;
  fail(Fault::argument, "expected a rotation or a pose, found {}", type_name());
}

size_t Value::index_below(size_t size) const {
  const double index = scalar().constant().value_or(-1);
  require(index >= 0 && index < static_cast<double>(size) && index == std::floor(index),
          "expected a constant whole number from 0 to {}", size - 1);
  return static_cast<size_t>(index);
}

Matrix each(std::span<const Value> operands, const std::function<Term(std::span<const Term>)>& function) {
  const Value& largest =
      *std::ranges::max_element(operands, {}, [](const Value& v) { return v.matrix().entries.size(); });
  Matrix result = largest.matrix();
  for (const Value& operand : operands) {
    const Matrix& m = operand.matrix();
    if (m.is_scalar() || (m.rows() == result.rows() && m.columns == result.columns)) continue;
    fail(Fault::argument, "expected operands of one shape, found {} and {}", largest.type_name(), operand.type_name());
  }
  std::vector<Term> terms(operands.size());
  for (size_t i = 0; i < result.entries.size(); ++i) {
    for (size_t k = 0; k < terms.size(); ++k)
      terms[k] = operands[k].matrix().entries[operands[k].matrix().is_scalar() ? 0 : i];
    result.entries[i] = function(terms);
  }
  return result;
}

Value binary(std::string_view symbol, const Value& a, const Value& b) {
  if (symbol == "*") return product(a, b);
  if (symbol == "/" && !a.matrix().is_scalar() && b.matrix().is_scalar()) return product(a, Matrix(1 / b.scalar()));
  return each(std::array{a, b}, [&](auto x) { return scalar_binary(symbol, x[0], x[1]); });
}

Value field(const Value& value, std::string_view name) {
  const size_t axis = name.size() == 1 ? std::string_view("xyzw").find(name) : std::string_view::npos;
  if (const auto* x = std::get_if<Transform>(&value)) {
    if (name == "rotation") return x->rotation();
    if (name == "translation") return from_vec3(x->translation, x->dimension());
    if (name == "scale") return Matrix(x->scale);
    if (name == "angle" && x->planar()) return Matrix(x->rotation().log());
    if (x->space == Space::so3 && axis < 4) return Matrix(x->coefficients()[axis]);
    const char* others = "";
    if (x->planar()) others = " or angle";
    if (x->space == Space::so3) others = ", x, y, z or w";
    fail(Fault::argument, "expected rotation, translation, scale{} after {}, found '{}'", others, value.type_name(),
         name);
  }
  require(axis < value.vector().size(), "{} has no field '{}'", value.type_name(), name);
  return Matrix(value.vector()[axis]);
}

Value slice(const Value& value, size_t first, size_t end) {
  const Matrix& m = value.matrix();
  require(first < end, "the range {}:{} is empty", first, end);
  const Term* entries = m.entries.data();
  return Matrix({entries + first * m.columns, entries + end * m.columns}, m.columns);
}

Matrix list(std::span<const Value> items, bool as_rows) {
  std::vector<Term> entries;
  const size_t columns = as_rows ? items[0].vector().size() : 1;
  for (const Value& item : items) {
    const std::vector<Term>& terms = item.vector(as_rows ? columns : 0);
    entries.insert(entries.end(), terms.begin(), terms.end());
    if (entries.size() > kMostEntries) break;  // and be refused
  }
  return Matrix(std::move(entries), columns);
}

Vec3 to_vec3(const Value& value, size_t dimension) {
  const std::vector<Term>& v = value.vector(dimension);
  return {v[0], v[1], dimension == 3 ? v[2] : Term()};
}

Matrix from_vec3(const Vec3& vector, size_t dimension) {
  std::vector<Term> entries{vector.x, vector.y, vector.z};
  entries.resize(dimension);
  return Matrix(std::move(entries));
}

}  // namespace lsq::formula
