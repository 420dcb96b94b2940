// Matrices and their factorizations.
#ifndef LSQKIT_CPP_LINEAR_HPP
#define LSQKIT_CPP_LINEAR_HPP

#include <lsqkit/cpp/rows.hpp>

namespace lsqkit {

class Matrix {
 public:
  static Matrix dense(int64_t rows, int64_t columns, const Rows<double>& values) {
    values.count(columns, "values", rows);
    return Matrix(detail::make(lsq_matrix_free, lsq_matrix_from_dense, rows, columns, values.data()));
  }

  static Matrix triplets(int64_t rows, int64_t columns, const Rows<int64_t>& row_indices,
                         const Rows<int64_t>& column_indices, const Rows<double>& values) {
    const int64_t count =
        column_indices.count(1, "column_indices", row_indices.count(1, "row_indices", values.count(1, "values")));
    return Matrix(detail::make(lsq_matrix_free, lsq_matrix_from_triplets, rows, columns, count, row_indices.data(),
                               column_indices.data(), values.data()));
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

 private:
  explicit Matrix(detail::Owned<lsq_matrix> handle) : handle_(std::move(handle)) {}

  detail::Owned<lsq_matrix> handle_;
};

// By Cholesky for a symmetric matrix and else by QR, unless the option "solver" says otherwise.
class Factorization {
 public:
  explicit Factorization(const Matrix& matrix, const Options& options = {})
      : handle_(detail::make(lsq_factorization_free, lsq_factorization_new, matrix.handle(), nullptr,
                             options.make_handle().get())) {}
  lsq_factorization* handle() const { return handle_.get(); }

  void refactor(const Matrix& matrix) { check(lsq_factorization_refactor(handle(), matrix.handle())); }
  int64_t rank() const { return count("rank"); }

  std::vector<double> solve(const Rows<double>& b) {
    b.count(1, "b", count("rows"));
    std::vector<double> x(static_cast<size_t>(count("columns")));
    check(lsq_factorization_solve(handle(), 1, b.data(), x.data()));
    return x;
  }

  std::vector<std::string> warnings() const {
    std::vector<std::string> all;
    for (const Warning& warning : warning_details()) all.push_back(warning.text);
    return all;
  }

  std::vector<Warning> warning_details() const {
    std::vector<Warning> all(static_cast<size_t>(count("warning_count")));
    for (size_t i = 0; i < all.size(); ++i)
      all[i] = detail::warning_texts(lsq_factorization_get_warning_text, handle(), static_cast<int64_t>(i));
    return all;
  }

 private:
  int64_t count(const char* name) const {
    return static_cast<int64_t>(detail::get<double>(lsq_factorization_get_number, handle(), name));
  }

  detail::Owned<lsq_factorization> handle_;
};

}  // namespace lsqkit

#endif
