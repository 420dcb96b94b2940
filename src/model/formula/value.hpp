// What an expression can be, and the operators on it. Each refuses operands of the wrong type; the parser adds the
// line and column.
#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "model/formula/transform.hpp"

namespace lsq::formula {

// Row-major. A vector is one column, and a scalar one entry.
struct Matrix {
  Matrix(Term scalar) : entries{scalar} {}  // implicit: a scalar is a matrix
  explicit Matrix(std::vector<Term> terms, size_t width = 1);

  size_t rows() const { return entries.size() / columns; }
  bool is_scalar() const { return entries.size() == 1; }
  Term operator()(size_t row, size_t column) const { return entries[row * columns + column]; }

  std::vector<Term> entries;
  size_t columns = 1;
};

struct Value : std::variant<Matrix, Transform> {
  using variant::variant;

  // A declared quantity, from its stored numbers and its step.
  static Value at(const Part& part, std::span<const Term> values, std::span<const Term> step);

  std::string type_name() const;
  const Matrix& matrix() const;
  Term scalar() const;
  const std::vector<Term>& vector(size_t size = 0) const;  // of any size for 0
  const Transform& transform() const;
  size_t index_below(size_t size) const;  // of a constant
};

// Entry by entry; a scalar meets every entry of the others.
Matrix each(std::span<const Value> operands, const std::function<Term(std::span<const Term>)>& function);

Value binary(std::string_view symbol, const Value& a, const Value& b);
Value field(const Value& value, std::string_view name);
Value slice(const Value& value, size_t first, size_t end);  // entries of a vector, rows of a matrix
Matrix list(std::span<const Value> items, bool as_rows);

Vec3 to_vec3(const Value& value, size_t dimension);
Matrix from_vec3(const Vec3& vector, size_t dimension);

}  // namespace lsq::formula
