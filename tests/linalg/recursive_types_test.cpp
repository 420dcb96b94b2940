// Nested shapes against their flattened form in Eigen.
#include <Eigen/Dense>

#include "linalg/cholesky/ldlt-inl.hpp"
#include "support/testing.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::testing {
namespace {

using namespace shapes;
using namespace lsq::HWY_NAMESPACE;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// Calls body(row, column, offset) for each stored scalar.
template <class Shape>
void walk(const Shape& shape, const std::function<void(size_t, size_t, size_t)>& body) {
  if constexpr (std::is_same_v<Shape, Scalar>) {
    body(0, 0, 0);
  } else {
    for (size_t i = 0; i < shape.rows(); ++i) {
      for (size_t k = shape.begin(i); k < shape.end(i); ++k) {
        const auto block = shape.block(i, k);
        walk(block.shape, [&](size_t row, size_t column, size_t offset) {
          body(block.row + row, block.column + column, block.offset + offset);
        });
      }
    }
  }
}

double& entry(MatrixXd& matrix, size_t row, size_t column) {
  return matrix(static_cast<Eigen::Index>(row), static_cast<Eigen::Index>(column));
}

template <class Shape>
MatrixXd flattened(const Shape& shape, const Vector& values) {
  MatrixXd flat = MatrixXd::Zero(shape.height(), shape.width());
  walk(shape, [&](size_t row, size_t column, size_t offset) { entry(flat, row, column) = values.at(offset); });
  if (Shape::kForm == Form::symmetric) return flat.selfadjointView<Eigen::Upper>();
  return flat;
}

// Symmetric, and dominated by its diagonal.
template <class Shape>
Vector definite_values(const Shape& shape) {
  Vector values(shape.size());
  walk(shape, [&](size_t row, size_t column, size_t offset) {
    values[offset] = row == column ? 40 : std::sin(static_cast<double>(row * column + row + column));
  });
  return values;
}

BlockPattern random_pattern(Form form, const Blocking& rows, const Blocking& columns, Random& random) {
  Lists<> blocks;
  for (uint32_t row = 0; row < rows.count(); ++row) {
    for (uint32_t column = form == Form::symmetric ? row : 0; column < columns.count(); ++column) {
      if (column == row || random.below(3) == 0) blocks.items.push_back(column);
    }
    blocks.close();
  }
  return {form, rows, columns, blocks};
}

template <class Shape>
void check_products(const Shape& shape, const Vector& values) {
  const MatrixXd flat = flattened(shape, values);
  const VectorXd x = VectorXd::LinSpaced(flat.cols(), -1, 2);
  VectorXd y = VectorXd::Ones(flat.rows());
  multiply_vector<Into::assign, false>(shape, values.data(), x.data(), y.data());
  CHECK(y.isApprox(flat * x));
  VectorXd z = x;
  multiply_vector<Into::subtract, true>(shape, values.data(), y.data(), z.data());
  CHECK(z.isApprox(x - flat.transpose() * y));
}

}  // namespace

TEST_CASE("nested types multiply vectors as their flattened form does") {
  Random random(1);
  const auto check = [&](const auto& shape) { check_products(shape, normals(random, shape.size())); };
  const BlockPattern outer = random_pattern(Form::general, {4, 1}, {5, 1}, random);
  const BlockPattern inner = random_pattern(Form::general, {3, 1}, {2, 1}, random);
  const BlockPattern diagonal = BlockPattern::diagonal({3, 1});
  const BlockPattern symmetric = random_pattern(Form::symmetric, {5, 1}, {5, 1}, random);
  Blocking mixed(2, 3);
  mixed.append(3, 5);
  const BlockPattern ragged = random_pattern(Form::general, mixed, {4, 2}, random);

  check(Sparse<Scalar>{&outer});
  check(Dense<Dense<Block<2, 3>, 3, 2>, 2, 2>{});
  check(Sparse<Dense<Block<3, 2>, 2, kDynamic>>{&outer, {2, 3}});
  check(Sparse<Sparse<Block<kDynamic>>>{&outer, {&inner, {7, 5}}});
  check(Diagonal<Dense<Sparse<Ragged>, 2, 1>>{&diagonal, {2, 1, {&ragged}}});
  const Symmetric<Dense<Block<3>, 2, 2>> normal{&symmetric};
  check_products(normal, definite_values(normal));
}

TEST_CASE("nested types multiply and transpose as their flattened form does") {
  Random random(2);
  const BlockPattern left = random_pattern(Form::general, {4, 1}, {6, 1}, random);
  const BlockPattern right = random_pattern(Form::general, {6, 1}, {5, 1}, random);
  const BlockPattern product = left.times(right);
  const Sparse<Dense<Block<2, 3>, 3, 2>> a{&left};
  const Sparse<Dense<Block<3, 5>, 2, 4>> b{&right};
  const Sparse<Dense<Block<2, 5>, 3, 4>> c{&product};
  const Vector a_values = normals(random, a.size());
  const Vector b_values = normals(random, b.size());
  Vector c_values = normals(random, c.size());
  std::vector<size_t> offsets(5);
  multiply_sparse(a, a_values.data(), b, b_values.data(), c, c_values.data(), offsets.data());
  CHECK(flattened(c, c_values).isApprox(flattened(a, a_values) * flattened(b, b_values)));

  const BlockPattern mirrored = left.transposed();
  const Sparse<decltype(a.element.transposed())> transposed{&mirrored};
  Vector transposed_values(a.size());
  transpose_sparse(a, a_values.data(), transposed, transposed_values.data());
  CHECK(flattened(transposed, transposed_values) == flattened(a, a_values).transpose());
}

TEST_CASE("nested types invert as their flattened form does") {
  const BlockPattern pattern = BlockPattern::diagonal({3, 1});
  const Diagonal<Dense<Dense<Block<2>, 2, 2>, 3, 3>> shape{&pattern};
  Vector values = definite_values(shape);
  const VectorXd damping = VectorXd::LinSpaced(36, 1, 9);
  const MatrixXd expected = (flattened(shape, values) + MatrixXd(damping.asDiagonal())).inverse();
  Vector scratch(shape.element.size());
  add_diagonal(shape, values.data(), damping.data());
  REQUIRE(invert(shape, values.data(), scratch.data()));
  CHECK(flattened(shape, values).isApprox(expected));
  values.back() = -1;
  CHECK_FALSE(invert(shape, values.data(), scratch.data()));
}

TEST_CASE("LDLT over nested elements solves the flattened system") {
  using Element = Dense<Block<3>, 2, 2>;
  Random random(3);
  const BlockPattern pattern = random_pattern(Form::symmetric, {7, 6}, {7, 6}, random);
  const Symmetric<Element> shape{&pattern};
  const Vector values = definite_values(shape);
  const EliminationTree tree = elimination_tree(pattern, Ordering::amd);
  const std::vector<uint32_t> each_node{0, 1, 2, 3, 4, 5, 6, 7};
  const SymbolicFactor symbolic = symbolic_factorization(pattern, tree, each_node, Rows::by_node);
  const BlockPattern filled(Form::symmetric, tree.blocks, tree.blocks, symbolic.rows);
  Vector factor(filled.nonzeros()), no_damping(42), scratch(72);
  std::vector<size_t> offsets(7);
  const TreeSchedule serial;
  const SimplicialJob<double> job{symbolic,          serial, tree.permutation, pattern, values.data(),
                                  no_damping.data(), filled, factor.data()};
  for (size_t row = 0; row < 7; ++row)
    REQUIRE(Ldlt<double, Element>::factor_column(job, row, offsets.data(), scratch.data()));

  const VectorXd x = VectorXd::LinSpaced(42, -1, 2);
  const auto permuted = [&](const VectorXd& vector) {
    return VectorXd(vector.reshaped(6, 7)(Eigen::all, tree.permutation).reshaped());
  };
  VectorXd b = permuted(flattened(shape, values) * x);
  Ldlt<double, Element>::solve(filled, factor.data(), b.data(), scratch.data());
  CHECK(b.isApprox(permuted(x)));
}

}  // namespace lsq::testing
HWY_AFTER_NAMESPACE();
