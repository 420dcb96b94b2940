// Any sequence of calls on a matrix and its factorization.
#include "fuzz/targets/choices.hpp"

namespace lsq::fuzz {
namespace {

using namespace client;

class MatrixCalls {
 public:
  explicit MatrixCalls(std::string_view input) : take_(input) {}

  void run() {
    constexpr std::array kCalls = {&MatrixCalls::make_matrix, &MatrixCalls::transform, &MatrixCalls::read,
                                   &MatrixCalls::set_option,  &MatrixCalls::factor,    &MatrixCalls::refactor,
                                   &MatrixCalls::solve};
    for (int call = 0; call < kMostCalls && !take_.ended(); ++call)
      accepted([&] { (this->*kCalls[take_.below(kCalls.size())])(); });
  }

 private:
  static constexpr int kMostCalls = 16;

  struct Size {
    int64_t rows = 0, columns = 0, entries = 0;
  };
  Size size() const {
    Size size;
    check(lsq_matrix_get_size(matrix_.get(), &size.rows, &size.columns, &size.entries));
    return size;
  }

  std::vector<int64_t> wide_indices(int64_t size, int64_t count) {
    const std::vector<int32_t> narrow = take_.indices(size, count);
    return {narrow.begin(), narrow.end()};
  }

  void make_matrix() {
    const int32_t kind = take_.below(5);
    const int32_t height = kind == 4 ? take_.below(10) : 1, width = kind == 4 ? take_.below(10) : 1;
    const int64_t rows = take_.below(kind == 4 ? 12 : 70), columns = take_.below(kind == 4 ? 12 : 70);
    std::vector<int64_t> starts((kind == 3 ? columns : rows) + 1);
    for (size_t i = 1; kind >= 2 && i < starts.size(); ++i) starts[i] = starts[i - 1] + take_.below(5);
    const int64_t count = kind == 0 ? rows * columns : kind == 1 ? take_.below(200) : starts.back();
    const std::vector<int64_t> indices = wide_indices(kind == 0 ? 0 : count, kind == 3 ? rows : columns);
    const std::vector<double> values = take_.numbers(given_ = count * height * width);
    if (kind == 0) {
      matrix_ = make<lsq_matrix>(lsq_matrix_from_dense, rows, columns, values.data());
    } else if (kind == 1) {
      matrix_ = make<lsq_matrix>(lsq_matrix_from_triplets, rows, columns, count, wide_indices(count, rows).data(),
                                 indices.data(), values.data());
    } else if (kind < 4) {
      matrix_ = make<lsq_matrix>(kind == 2 ? lsq_matrix_from_csr : lsq_matrix_from_csc, rows, columns, starts.data(),
                                 indices.data(), values.data());
    } else {
      matrix_ = make<lsq_matrix>(lsq_matrix_from_bsr, rows * height, columns * width, height, width, starts.data(),
                                 indices.data(), values.data());
    }
  }

  void transform() {
    const int32_t kind = take_.below(4);
    if (kind == 0) return check(lsq_matrix_set_values(matrix_.get(), given_, take_.numbers(given_).data()));
    auto other = kind == 1 ? make<lsq_matrix>(lsq_factorization_copy_r, factorization_.get())
                           : make<lsq_matrix>(lsq_matrix_transpose, matrix_.get());
    matrix_ = kind < 3 ? std::move(other) : make<lsq_matrix>(lsq_matrix_multiply, other.get(), matrix_.get());
  }

  void read() {
    const auto [rows, columns, entries] = size();
    std::vector<int64_t> starts(rows + 1), indices(entries);
    std::vector<double> values(entries), image(2 * rows), back(2 * columns);
    check(lsq_matrix_get_csr(matrix_.get(), rows, entries, starts.data(), indices.data(), values.data()));
    expect(starts.back() == entries, "all entries");
    check(lsq_matrix_apply(matrix_.get(), 0, 2, take_.numbers(2 * columns).data(), image.data()));
    check(lsq_matrix_apply(matrix_.get(), 1, 2, image.data(), back.data()));
  }

  void set_option() { take_.set_option(options_.get()); }

  std::string structure(int depth) {
    std::string kind = take_.word_of(depth > 0 ? "auto|dense|sparse|block_diagonal|banded|horzcat|vertcat"
                                               : "dense|sparse|block_diagonal|banded");
    if (kind == "auto" || kind == "dense" || kind == "sparse") return kind;
    std::vector<std::string> arguments;
    for (size_t i = 0; i < (kind == "block_diagonal" ? 2 : 3); ++i) {
      const bool nested = kind.ends_with("cat") && i > 0;
      arguments.push_back(nested ? structure(depth - 1) : std::to_string(take_.index(kind.ends_with("cat") ? 70 : 9)));
    }
    return fmt::format("{}({})", kind, join(arguments, ", "));
  }

  void factor() {
    factorization_ =
        take_.below(2) == 0
            ? make<lsq_factorization>(lsq_factorization_new, matrix_.get(), nullptr, options_.get())
            : make<lsq_factorization>(lsq_factorization_new, matrix_.get(), structure(2).c_str(), options_.get());
  }

  void refactor() { check(lsq_factorization_refactor(factorization_.get(), matrix_.get())); }

  void solve() {
    const auto count = [&](const char* name) {
      return static_cast<int64_t>(get<double>(lsq_factorization_get_number, factorization_.get(), name));
    };
    const int64_t rows = count("rows"), columns = count("columns"), sides = take_.below(3);
    std::vector<double> b = take_.numbers(sides * rows), x(sides * columns);
    std::vector<int64_t> row_order(rows), column_order(columns);
    check(lsq_factorization_solve(factorization_.get(), sides, b.data(), x.data()));
    expect(std::ranges::all_of(x, [](double value) { return std::isfinite(value); }), "a finite solution");
    check(lsq_factorization_apply_q(factorization_.get(), take_.below(2), sides, b.data(), b.data()));
    check(lsq_factorization_get_permutations(factorization_.get(), row_order.data(), column_order.data()));
  }

  Choices take_;
  Owned<lsq_options> options_ = brief_options().make_handle();
  Owned<lsq_matrix> matrix_;
  Owned<lsq_factorization> factorization_;
  int64_t given_ = 0;  // the number of values that the matrix was made from
};

}  // namespace

void matrices(std::string_view input) { MatrixCalls(input).run(); }

}  // namespace lsq::fuzz
