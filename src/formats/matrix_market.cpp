#include "formats/matrix_market.hpp"

#include <algorithm>
#include <utility>

#include "base/text.hpp"
#include "formats/line_reader.hpp"
#include "formats/output_file.hpp"
#include "formats/words.hpp"

namespace lsq {
namespace {

class MatrixMarketReader {
 public:
  explicit MatrixMarketReader(const std::string& path) : lines_(path) {}

  Triplets read() {
    read_banner();
    if (!next_line()) lines_.refuse("the file is truncated: it has no sizes");
    matrix_.rows = integer("the number of rows", 0, INT32_MAX);
    matrix_.columns = integer("the number of columns", 0, INT32_MAX);
    if (mirror_ != 0 && matrix_.rows != matrix_.columns) lines_.refuse("a symmetric matrix must be square");
    const int64_t triangle = matrix_.rows * (matrix_.rows + mirror_) / 2;
    promised_ = coordinate_    ? integer("the number of entries", 0, INT64_MAX)
                : mirror_ == 0 ? matrix_.rows * matrix_.columns
                               : triangle;
    end_line();
    (coordinate_ ? read_coordinates() : read_array());
    if (const std::string_view extra = take_word(rest_); !extra.empty() || next_line()) {
      lines_.refuse("there are more than the {} entries that the header promises", promised_);
    }
    return std::move(matrix_);
  }

 private:
  void read_banner() {
    std::optional<std::string_view> line;
    for (std::string_view probe; (line = lines_.next()) && take_word(probe = *line).empty();) {
    }
    require(line.has_value(), "{} is empty", lines_.name());
    rest_ = line.value();
    const std::string banner = lower_case(take_word(rest_));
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
    std::string word = lower_case(take_word(rest_));
    if (std::ranges::count(known, word) == 0)
      lines_.refuse("'{}' is not supported here; expected {}", excerpt(word), join(known, ", "));
    return word;
  }

  void read_coordinates() {
    int side = 0;  // of the diagonal, on which a symmetric matrix has its entries
    for (int64_t k = 0; k < promised_; ++k) {
      if (!next_line()) truncated(k);
      const int64_t row = integer("a row", 1, matrix_.rows) - 1;
      const int64_t column = integer("a column", 1, matrix_.columns) - 1;
      if (mirror_ != 0 && row != column && std::exchange(side, row > column ? 1 : -1) == (row > column ? -1 : 1)) {
        lines_.refuse("a symmetric matrix lists one triangle, but this entry is in the other");
      }
      add(row, column, pattern_ ? 1 : lines_.finite_number(word("a value")));
      end_line();
    }
  }

  void read_array() {
    for (int64_t column = 0, k = 0; k < promised_; ++column) {
      for (int64_t row = mirror_ == 0 ? 0 : mirror_ > 0 ? column : column + 1; row < matrix_.rows; ++row, ++k) {
        std::string_view text = take_word(rest_);
        if (text.empty() && !next_line()) truncated(k);
        add(row, column, lines_.finite_number(text.empty() ? take_word(rest_) : text));
      }
    }
  }

  void add(int64_t row, int64_t column, double value) {
    for (int copy = 0; copy < (mirror_ != 0 && row != column ? 2 : 1); ++copy) {
      matrix_.row_indices.push_back(copy == 0 ? row : column);
      matrix_.column_indices.push_back(copy == 0 ? column : row);
      matrix_.values.push_back(copy == 0 ? value : mirror_ * value);
    }
  }

  bool next_line() {
    while (const std::optional<std::string_view> line = lines_.next()) {
      std::string_view probe = rest_ = line->substr(0, line->find('%'));
      if (!take_word(probe).empty()) return true;
    }
    return false;
  }
  std::string_view word(std::string_view what) {
    const std::string_view found = take_word(rest_);
    if (found.empty()) lines_.refuse("the line is short: expected {}", what);
    return found;
  }
  int64_t integer(std::string_view what, int64_t least, int64_t most) {
    return lines_.integer(word(what), what, least, most);
  }
  void end_line() {
    if (const std::string_view extra = take_word(rest_); !extra.empty())
      lines_.refuse("'{}' is too much for this line", excerpt(extra));
  }
  [[noreturn]] void truncated(int64_t read) const {
    lines_.refuse("the file is truncated: it ends after {} of {} entries", read, promised_);
  }

  LineReader lines_;
  std::string_view rest_;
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
