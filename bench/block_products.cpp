// Products of block sparse matrices through the C API, beside Eigen's scalar ones and, if it is installed, MKL's BSR
// routines. Prints one JSON object per block size.
#include <dlfcn.h>

#include <Eigen/SparseCore>
#include <lsqkit/cpp/linear.hpp>
#include <optional>
#include <set>

#include "apps/random.hpp"
#include "base/error.hpp"
#include "timing.hpp"

namespace lsq::bench {
namespace {

using lsqkit::check;
using EigenMatrix = Eigen::SparseMatrix<double, Eigen::RowMajor>;

constexpr int kBlockRows = 1000, kBlocksPerRow = 5, kProductsPerTurn = 20;

struct Bsr {
  explicit Bsr(int block) : size(block) {
    Random random(1);
    for (int row = 0; row < kBlockRows; ++row) {
      std::set<int> columns{row};
      while (columns.size() < kBlocksPerRow) columns.insert(static_cast<int>(random.below(kBlockRows)));
      indices.insert(indices.end(), columns.begin(), columns.end());
      starts.push_back(static_cast<int>(indices.size()));
    }
    values.resize(indices.size() * size * size);
    for (double& value : values) value = random.normal();
  }
  int64_t rows() const { return int64_t{kBlockRows} * size; }

  int size;
  std::vector<int> starts{0}, indices;
  std::vector<double> values;
};

EigenMatrix to_eigen(const lsq_matrix* matrix) {
  int64_t rows = 0;
  int64_t entries = 0;
  check(lsq_matrix_get_size(matrix, &rows, nullptr, &entries));
  std::vector<int64_t> starts(rows + 1), indices(entries);
  std::vector<double> values(entries);
  check(lsq_matrix_get_csr(matrix, rows, entries, starts.data(), indices.data(), values.data()));
  return Eigen::Map<Eigen::SparseMatrix<double, Eigen::RowMajor, int64_t>>(rows, rows, entries, starts.data(),
                                                                           indices.data(), values.data());
}

// The inspector-executor interface, loaded at run time. The numbers are its enumerators.
class Mkl {
 public:
  static void* library() {
    static void* const handle = dlopen("libmkl_rt.so.2", RTLD_LAZY);
    static void* const any = handle != nullptr ? handle : dlopen("libmkl_rt.so", RTLD_LAZY);
    return any;
  }

  explicit Mkl(Bsr& bsr) {
    call("mkl_sparse_d_create_bsr", &matrix_, 0, kRowMajor, kBlockRows, kBlockRows, bsr.size, bsr.starts.data(),
         bsr.starts.data() + 1, bsr.indices.data(), bsr.values.data());
    call("mkl_sparse_set_mv_hint", matrix_, kPlain, kGeneral, 1000);
    call("mkl_sparse_optimize", matrix_);
  }
  void apply(const double* x, double* y) const { call("mkl_sparse_d_mv", kPlain, 1.0, matrix_, kGeneral, x, 0.0, y); }
  void square() const {
    void* product = nullptr;
    call("mkl_sparse_spmm", kPlain, matrix_, matrix_, &product);
    call("mkl_sparse_destroy", product);
  }

 private:
  struct Description {
    int type, mode, diagonal;
  };
  static constexpr Description kGeneral{20, 42, 50};
  static constexpr int kPlain = 10, kRowMajor = 101;

  template <class... Args>
  static void call(const char* name, Args... args) {
    void* found = dlsym(library(), name);
    require(found != nullptr && reinterpret_cast<int (*)(Args...)>(found)(args...) == 0, "{} failed", name);
  }

  void* matrix_ = nullptr;
};

void compare(int size) {
  Bsr bsr(size);
  const std::vector<int64_t> starts(bsr.starts.begin(), bsr.starts.end()),
      indices(bsr.indices.begin(), bsr.indices.end());
  const auto ours = lsqkit::Matrix::bsr(bsr.rows(), bsr.rows(), size, size, starts, indices, bsr.values);
  const EigenMatrix eigen = to_eigen(ours.handle());
  const Eigen::VectorXd x = Eigen::VectorXd::LinSpaced(bsr.rows(), -1, 1);
  Eigen::VectorXd y(x), eigen_y(x), mkl_y(x);
  EigenMatrix square;
  std::vector<std::function<void()>> by_vector{
      [&] { check(lsq_matrix_apply(ours.handle(), 0, 1, x.data(), y.data())); },
      [&] { eigen_y.noalias() = eigen * x; }};
  std::vector<std::function<void()>> by_itself{[&] { static_cast<void>(ours * ours); },
                                               [&] { square = eigen * eigen; }};
  std::optional<Mkl> mkl;
  if (Mkl::library() != nullptr) {
    mkl.emplace(bsr);
    by_vector.emplace_back([&] { mkl->apply(x.data(), mkl_y.data()); });
    by_itself.emplace_back([&] { mkl->square(); });
  }
  const auto spmv = take_turns(by_vector, 5, kProductsPerTurn);
  const auto spmm = take_turns(by_itself, 5);
  const EigenMatrix difference = square - to_eigen((ours * ours).handle());
  require(y.isApprox(eigen_y) && (!mkl || y.isApprox(mkl_y)) && difference.norm() < 1e-12 * square.norm(),
          "the products differ");
  fmt::print("{{\"block\": {}, \"spmv\": [{}], \"spmm\": [{}]}}\n", size, fmt::join(spmv, ", "), fmt::join(spmm, ", "));
}

}  // namespace
}  // namespace lsq::bench

int main() try {
  for (int size = 2; size <= 16; ++size) lsq::bench::compare(size);
} catch (const std::exception& error) {
  static_cast<void>(std::fprintf(stderr, "%s\n", error.what()));
  return 1;
}
