#include "formats/matrix_market.hpp"

#include <algorithm>
#include <utility>

#include "base/text.hpp"
#include "formats/output_file.hpp"
#include "formats/word_reader.hpp"

namespace lsq {
namespace {

constexpr int64_t kMostEmptyLines = 1 << 22;

class MatrixMarketReader {
 public:
  explicit MatrixMarketReader(const std::string& path) : lines_(path) {}

  Triplets read() {
    read_banner();
    words_.allow_comments_after('%');
    if (!words_.next_line()) lines_.refuse("the file is truncated: it has no sizes");
    matrix_.rows = words_.integer("the number of rows", 0, INT32_MAX);
    matrix_.columns = words_.integer("the number of columns", 0, INT32_MAX);
    if (mirror_ != 0 && matrix_.rows != matrix_.columns) lines_.refuse("a symmetric matrix must be square");
    const int64_t triangle = matrix_.rows * (matrix_.rows + mirror_) / 2;
    promised_ = coordinate_    ? words_.integer("the number of entries", 0, INT64_MAX)
                : mirror_ == 0 ? matrix_.rows * matrix_.columns
                               : triangle;
    words_.end_line();
    if (coordinate_) {
      read_coordinates();
    } else {
      read_array();
    }
    if (!words_.word_of_any_line().empty()) {
      lines_.refuse("there are more than the {} entries that the header promises", promised_);
    }
    // Each row and column takes memory, filled or not.
    require(std::max(matrix_.rows, matrix_.columns) - std::ssize(matrix_.values) <= kMostEmptyLines,
            "{} has only {} entries for its {} rows and {} columns; at most {} of either may be empty", lines_.name(),
            matrix_.values.size(), matrix_.rows, matrix_.columns, kMostEmptyLines);
    return std::move(matrix_);
  }

 private:
  void read_banner() {
    require(words_.next_line(), "{} is empty", lines_.name());
    const std::string banner = lower_case(words_.word());
    if (banner != "%%matrixmarket" && banner != "%matrixmarket")
      lines_.refuse("this is not a Matrix Market file, which starts with %%MatrixMarket");
    one_of({"matrix"});
    coordinate_ = one_of({"coordinate", "array"}) == "coordinate";
    pattern_ = (coordinate_ ? one_of({"real", "double", "integer", "pattern"})
                            : one_of({"real", "double", "integer"})) == "pattern";
    const std::string symmetry = one_of({"general", "symmetric", "skew-symmetric"});
    matrix_.symmetric = symmetry == "symmetric";
    mirror_ = symmetry == "general" ? 0 : symmetry == "symmetric" ? 1 : -1;
  }

  std::string one_of(const std::vector<std::string_view>& known) {
    std::string word = lower_case(words_.word());
    if (std::ranges::count(known, word) == 0)
      lines_.refuse("'{}' is not supported here; expected {}", excerpt(word), join(known, ", "));
    return word;
  }

  void read_coordinates() {
    int side = 0;  // of the diagonal, on which a symmetric matrix has its entries
    for (int64_t k = 0; k < promised_; ++k) {
      words_.expect_line(k, promised_, "entries");
      const int64_t row = words_.integer("a row", 1, matrix_.rows) - 1;
      const int64_t column = words_.integer("a column", 1, matrix_.columns) - 1;
      if (mirror_ != 0 && row != column) {
        const int own_side = row > column ? 1 : -1;
        if (side == -own_side) lines_.refuse("a symmetric matrix lists one triangle, but this entry is in the other");
        side = own_side;
      }
      add(row, column, pattern_ ? 1 : lines_.finite_number(words_.word("a value")));
      words_.end_line();
    }
  }

  void read_array() {
    for (int64_t column = 0, k = 0; k < promised_; ++column) {
      for (int64_t row = mirror_ == 0 ? 0 : mirror_ > 0 ? column : column + 1; row < matrix_.rows; ++row, ++k) {
        const std::string_view text = words_.word_of_any_line();
        if (text.empty()) words_.truncated(k, promised_, "entries");
        add(row, column, lines_.finite_number(text));
      }
    }
  }

  void add(int64_t row, int64_t column, double value) {
    store(row, column, value);
    if (mirror_ != 0 && row != column) store(column, row, mirror_ * value);
  }

  void store(int64_t i, int64_t j, double value) {
    matrix_.row_indices.push_back(i);
    matrix_.column_indices.push_back(j);
    matrix_.values.push_back(value);
  }

  LineReader lines_;
  WordReader words_{lines_};
  bool coordinate_ = false, pattern_ = false;
  int mirror_ = 0;  // the factor from an entry to its mirror image, if it has one
  int64_t promised_ = 0;
  Triplets matrix_;
};

}  // namespace

Triplets read_matrix_market(const std::string& path) { return MatrixMarketReader(path).read(); }

void write_matrix_market(int64_t rows, int64_t columns, const std::vector<double>& values, const std::string& path) {
  OutputFile file(path);
  file.print("%%MatrixMarket matrix array real general\n{} {}\n", rows, columns);
  for (const double value : values) file.print("{}\n", value);
  file.commit();
}

}  // namespace lsq
