// The dense routines of both back ends, in every storage order, against plain loops.
#include "linalg/dense/dense_algebra.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

// A block within a larger matrix of random numbers, so that a routine which strays from it is caught.
template <class T>
class FramedMatrix {
 public:
  FramedMatrix(size_t rows, size_t columns, Random& random) {
    const Vector numbers = normals(random, (rows + 2) * (columns + 3));
    entries_.assign(numbers.begin(), numbers.end());
    before_ = entries_;
    const auto all = random.below(2) == 0 ? MatrixView<T>::row_major(entries_.data(), rows + 2, columns + 3)
                                          : MatrixView<T>::column_major(entries_.data(), rows + 2, columns + 3);
    view = all.block(1, 2, rows, columns);
  }

  double before(size_t row, size_t column) const { return before_[view.at(row, column) - entries_.data()]; }

  // Whether nothing but the block has changed.
  bool has_same_frame() {
    for (size_t i = 0; i < view.rows; ++i) {
      for (size_t j = 0; j < view.columns; ++j) before_[view.at(i, j) - entries_.data()] = view(i, j);
    }
    return before_ == entries_;
  }

  MatrixView<T> view;

 private:
  std::vector<T> entries_, before_;
};

template <class T>
double row_times_column(ConstView<T> a, size_t row, ConstView<T> b, size_t column, size_t first, size_t end) {
  double sum = 0;
  for (size_t k = first; k < end; ++k) sum += double{*a.at(row, k)} * *b.at(k, column);
  return sum;
}

// Of one product, one triangular solve and one outer product, in units of the rounding.
template <class T>
double largest_error(DenseAlgebra<T>& algebra, size_t rows, size_t columns, size_t depth, Random& random) {
  double largest = 0;
  const auto note = [&](double error) {
    if (!(std::abs(error) <= largest)) largest = std::abs(error);
  };
  FramedMatrix<T> a(rows, depth, random), b(depth, columns, random), c(rows, columns, random),
      square(rows, rows, random);
  algebra.add_product(-2, a.view, b.view, c.view);
  for (size_t i = 0; i < rows; ++i) {
    for (size_t j = 0; j < columns; ++j)
      note(c.view(i, j) - c.before(i, j) + 2 * row_times_column<T>(a.view, i, b.view, j, 0, depth));
  }
  CHECK(c.has_same_frame());

  for (size_t i = 0; i < rows; ++i) square.view(i, i) = static_cast<T>(rows + 1);
  CHECK(square.has_same_frame());
  const Triangle triangle = random.below(2) == 0 ? Triangle::lower : Triangle::upper;
  algebra.solve(triangle, square.view, c.view);
  for (size_t i = 0; i < rows; ++i) {
    const auto [first, end] = triangle == Triangle::lower ? std::pair<size_t, size_t>(0, i + 1) : std::pair(i, rows);
    for (size_t j = 0; j < columns; ++j)
      note(row_times_column<T>(square.view, i, c.view, j, first, end) - c.before(i, j));
  }
  CHECK(c.has_same_frame());

  algebra.add_outer_product(1, a.view, square.view);
  for (size_t i = 0; i < rows; ++i) {
    for (size_t j = 0; j <= i; ++j)
      note(square.view(i, j) - square.before(i, j) - row_times_column<T>(a.view, i, a.view.transposed(), j, 0, depth));
  }
  CHECK(square.has_same_frame());
  return largest / std::numeric_limits<T>::epsilon();
}

}  // namespace

TEMPLATE_TEST_CASE("dense products and triangular solves agree with plain loops", "", float, double) {
  constexpr std::array<size_t, 10> kSizes{0, 1, 2, 3, 7, 9, 17, 25, 53, 100};
  Random random(1);
  Threads threads(1);
  for (const Isa isa : supported_isas()) {
    for (const DenseKind kind : {DenseKind::builtin, DenseKind::lapack}) {
      DenseBackend backend(kind, isa, threads);
      DenseAlgebra<TestType> algebra(backend, DenseWork::gram, 0);
      REQUIRE(algebra.kind() == kind);
      for (size_t trial = 0; trial < 70; trial += stride()) {
        const auto size = [&] { return kSizes[random.below(kSizes.size())]; };
        const size_t rows = size();
        const size_t columns = trial % 35 == 0 ? 450 : size();
        const size_t depth = trial % 14 == 7 ? 600 : size();
        CAPTURE(name_of(isa), name_of(kind), rows, columns, depth);
        CHECK(largest_error(algebra, rows, columns, depth, random) < static_cast<double>(20 * (rows + depth + 1)));
      }
    }
  }
}

TEST_CASE("a compensated product keeps what cancellation leaves") {
  const Vector a{1 + 0x1p-30, -1, 0x1p-70};
  const Vector b{1 - 0x1p-30, 1, 1};
  for (const Isa isa : supported_isas()) {
    double sum = 0;
    double error = 0;
    product_kernels<double>(isa).add_compensated_product(ConstView<double>::row_major(a.data(), 1, 3),
                                                         ConstView<double>::row_major(b.data(), 3, 1), {&sum, 1, 1},
                                                         {&error, 1, 1});
    CHECK(sum + error == 0x1p-70 - 0x1p-60);
  }
}

}  // namespace lsq::testing
