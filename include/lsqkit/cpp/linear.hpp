// Matrices and their factorizations.
#ifndef LSQKIT_CPP_LINEAR_HPP
#define LSQKIT_CPP_LINEAR_HPP

#include <lsqkit/cpp/rows.hpp>

namespace lsqkit {

class Matrix {
 public:
  static Matrix dense(int64_t rows, int64_t columns, const Rows<double>& values) {
    values.count(columns, "values", rows);
    return Matrix(detail::make<lsq_matrix>(lsq_matrix_from_dense, rows, columns, values.data()));
  }

  static Matrix triplets(int64_t rows, int64_t columns, const Rows<int64_t>& row_indices,
                         const Rows<int64_t>& column_indices, const Rows<double>& values) {
    const int64_t count =
        column_indices.count(1, "column_indices", row_indices.count(1, "row_indices", values.count(1, "values")));
    return Matrix(detail::make<lsq_matrix>(lsq_matrix_from_triplets, rows, columns, count, row_indices.data(),
                                           column_indices.data(), values.data()));
  }

  // Compressed sparse rows of row-major blocks. `rows` and `columns` count scalars; `starts` and `indices` count
  // blocks.
  static Matrix bsr(int64_t rows, int64_t columns, int32_t block_height, int32_t block_width,
                    const Rows<int64_t>& starts, const Rows<int64_t>& indices, const Rows<double>& values) {
    if (rows < 0 || block_height < 1 || block_width < 1)
      throw Error(LSQ_ERROR_ARGUMENT, "rows cannot be negative, and a block has at least one row and one column");
    const int64_t block_rows = rows / block_height;
    starts.count(1, "starts", block_rows + 1);
    const int64_t blocks = values.count(int64_t{block_height} * block_width, "values", indices.count(1, "indices"));
    if (starts.data()[block_rows] != blocks) throw Error(LSQ_ERROR_ARGUMENT, "starts must end at the number of blocks");
    return Matrix(detail::make<lsq_matrix>(lsq_matrix_from_bsr, rows, columns, block_height, block_width, starts.data(),
                                           indices.data(), values.data()));
  }

  // From an Eigen::SparseMatrix in either storage order.
  template <class Sparse>
  static Matrix sparse(const Sparse& matrix) {
    std::vector<int64_t> rows, columns;
    std::vector<double> values;
    for (decltype(matrix.outerSize()) outer = 0; outer < matrix.outerSize(); ++outer) {
      for (typename Sparse::InnerIterator entry(matrix, outer); entry; ++entry) {
        rows.push_back(entry.row());
        columns.push_back(entry.col());
        values.push_back(entry.value());
      }
    }
    return triplets(matrix.rows(), matrix.cols(), rows, columns, values);
  }

  const lsq_matrix* handle() const { return handle_.get(); }
  int64_t rows() const { return rows_; }
  int64_t columns() const { return columns_; }

  // A x and A'x, for `count` vectors end to end.
  std::vector<double> apply(const Rows<double>& x, int64_t count = 1) const { return product(false, x, count); }
  std::vector<double> apply_transpose(const Rows<double>& x, int64_t count = 1) const {
    return product(true, x, count);
  }

  Matrix transpose() const { return Matrix(detail::make<lsq_matrix>(lsq_matrix_transpose, handle())); }
  Matrix operator*(const Matrix& right) const {
    return Matrix(detail::make<lsq_matrix>(lsq_matrix_multiply, handle(), right.handle()));
  }

 private:
  explicit Matrix(Owned<lsq_matrix> handle) : handle_(std::move(handle)) {
    check(lsq_matrix_get_size(handle_.get(), &rows_, &columns_, nullptr));
  }

  std::vector<double> product(bool transposed, const Rows<double>& x, int64_t count) const {
    const int64_t vectors = x.count(transposed ? rows_ : columns_, "x", count);
    std::vector<double> y(static_cast<size_t>(vectors * (transposed ? columns_ : rows_)));
    check(lsq_matrix_apply(handle(), transposed ? 1 : 0, count, x.data(), y.data()));
    return y;
  }

  Owned<lsq_matrix> handle_;
  int64_t rows_ = 0, columns_ = 0;
};

// By Cholesky for a symmetric positive definite matrix and else by QR, unless the option "solver" says otherwise.
class Factorization {
 public:
  explicit Factorization(const Matrix& matrix, const Options& options = {})
      : handle_(detail::make<lsq_factorization>(lsq_factorization_new, matrix.handle(), nullptr,
                                                options.make_handle().get())) {}

  // A QR, whose structure is "auto" or as in docs/qr.md.
  Factorization(const Matrix& matrix, const std::string& structure, const Options& options)
      : handle_(detail::make<lsq_factorization>(lsq_factorization_new, matrix.handle(), structure.c_str(),
                                                options.make_handle().get())) {}

  lsq_factorization* handle() const { return handle_.get(); }

  // The names are those of lsqkit/factorization.h.
  double number(const char* name) const { return detail::get<double>(lsq_factorization_get_number, handle(), name); }
  std::string text(const char* name) const {
    return detail::get<const char*>(lsq_factorization_get_text, handle(), name);
  }

  void refactor(const Matrix& matrix) { check(lsq_factorization_refactor(handle(), matrix.handle())); }
  int64_t rank() const { return count("rank"); }  // -1 with CG

  std::vector<double> solve(const Rows<double>& b) {
    b.count(1, "b", count("rows"));
    std::vector<double> x(static_cast<size_t>(count("columns")));
    check(lsq_factorization_solve(handle(), 1, b.data(), x.data()));
    return x;
  }

  // For several right-hand sides, end to end or as rows.
  std::vector<double> solve(const Rows<double>& b, int64_t vectors) {
    std::vector<double> x(static_cast<size_t>(b.count(count("rows"), "b", vectors) * count("columns")));
    check(lsq_factorization_solve(handle(), vectors, b.data(), x.data()));
    return x;
  }

  std::vector<std::string> warnings() const { return detail::texts_of(warning_details()); }
  std::vector<Warning> warning_details() const {
    return detail::all_warning_texts(lsq_factorization_get_warning_text, handle(), number("warning_count"));
  }

 private:
  int64_t count(const char* name) const { return static_cast<int64_t>(number(name)); }

  Owned<lsq_factorization> handle_;
};

}  // namespace lsqkit

#endif
