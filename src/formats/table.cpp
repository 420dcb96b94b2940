#include "formats/table.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <cmath>
#include <map>
#include <utility>

#include "base/text.hpp"
#include "formats/line_reader.hpp"
#include "formats/words.hpp"

namespace lsq {
namespace {

using Cells = std::vector<std::string>;

// The cells of one row, which a quoted cell may carry over several lines. For ' ', any run of blanks separates.
class RowSplitter {
 public:
  explicit RowSplitter(char separator) : separator_(separator) {}

  // Returns whether the row has ended.
  bool add_line(std::string_view line) {
    const bool continued = quoted_;
    if (continued) cells_.back() += ' ';
    line = separator_ == ' ' ? trimmed(line) : line;
    for (size_t i = 0; i < line.size(); ++i) {
      const char c = separator_ == ' ' && line[i] == '\t' ? ' ' : line[i];
      if (c == '"' && quoted_ && line.substr(i).starts_with("\"\"")) {
        cells_.back() += '"';
        ++i;  // two quotes stand for one
      } else if (c == '"' && (quoted_ || !filled_)) {
        const bool ends_cell =
            i + 1 == line.size() || line[i + 1] == separator_ || std::isblank(line[i + 1] & 0x7F) != 0;
        misquoted_ |= continued && quoted_ && !ends_cell;
        quoted_ = !quoted_;
      } else if (c != separator_ || quoted_) {
        cells_.back() += c;
        filled_ |= c != ' ' && c != '\t';
      } else if (separator_ != ' ' || !trimmed(line.substr(i - 1, 1)).empty()) {
        cells_.emplace_back();
        filled_ = false;
      }
    }
    return !quoted_;
  }

  // Whether a cell of several lines goes on after its quote, which is how two stray quotes would swallow rows.
  bool is_misquoted() const { return misquoted_; }

  Cells take_cells() {
    for (std::string& cell : cells_) cell = std::string(trimmed(cell));
    return std::move(cells_);
  }

 private:
  char separator_;
  Cells cells_ = Cells(1);
  bool quoted_ = false, filled_ = false, misquoted_ = false;
};

struct Header {
  char separator = ',';
  Cells names;
  std::vector<size_t> wanted;  // the column of each wanted name, as far as they were found
  size_t found = 0;
};

// Letter case counts only where it tells two columns apart.
Header read_header(std::string_view line, char separator, const Cells& wanted) {
  RowSplitter splitter(separator);
  const bool whole = splitter.add_line(as_utf8(line));
  Header header{separator, whole ? splitter.take_cells() : Cells(1)};
  for (const std::string& name : wanted) {
    auto column = std::ranges::find(header.names, name);
    const std::u32string key = folded(name);
    if (column == header.names.end() && std::ranges::count(header.names, key, folded) == 1 &&
        std::ranges::count(wanted, key, folded) == 1) {
      column = std::ranges::find(header.names, key, folded);
    }
    header.wanted.push_back(static_cast<size_t>(column - header.names.begin()));
    header.found += column != header.names.end() ? 1 : 0;
  }
  return header;
}

bool names_a_summary(std::string_view cell) {
  if (cell.empty() || std::isalpha(cell.front() & 0x7F) == 0) return false;
  if (cell.ends_with(':')) cell.remove_suffix(1);
  constexpr std::array labels{"total", "totals", "grand total", "sum", "mean", "average"};
  return std::ranges::find(labels, lower_case(cell)) != labels.end();
}

class TableReader {
 public:
  TableReader(const std::string& path, const TableColumns& columns)
      : lines_(path), columns_(columns), names_(columns.names) {}

  Table read() {
    while (const std::optional<std::string_view> line = lines_.next()) {
      const std::string_view text = trimmed(*line);
      if (text.empty()) continue;
      const bool comment = text.starts_with('#');
      if (!started_ && try_header_lines(comment ? text.substr(1) : *line)) continue;
      if (!comment && header_.found == names_.size()) add_row(read_row(*line));
    }
    require(!header_.names.empty(), "{} is empty", lines_.name());
    for (size_t i = 0; i < names_.size(); ++i) {
      require(header_.wanted[i] < header_.names.size(), "{} has no column '{}'; its header seems to be: {}{}",
              lines_.name(), names_[i], excerpt(join(header_.names, " | ")),
              legacy_ ? ". The file is not in UTF-8, and was read as Windows-1252" : "");
    }
    require(!table_.lines.empty(), "{} has no complete row below its header{}", lines_.name(), empty_column());
    require(!has_comma_ || header_.separator == ';' || has_sure_comma_,
            "{}: its commas may be decimal marks or mark thousands; save it with decimal points", lines_.name());
    // A label that several rows have is a category.
    for (const auto& [label, lines] : summaries_) {
      require(lines != std::vector{table_.lines.back()},
              "{}, line {}: '{}' seems to sum up the rows above; start the line with # to leave it out, or rename it",
              lines_.name(), lines.front(), label);
    }
    return std::move(table_);
  }

 private:
  // A quoted name may be wrapped over several lines.
  bool try_header_lines(std::string_view line) {
    legacy_ |= as_utf8(line) != line;
    const bool odd = std::ranges::count(line, '"') % 2 == 1;
    if (wrapped_.empty()) {
      if (odd) wrapped_ = line;
    } else {
      wrapped_.append(" ").append(line);
      if (odd) {  // the quote closes
        const std::string joined = std::move(wrapped_);
        wrapped_.clear();
        if (try_header(joined)) return true;
      }
    }
    return try_header(line);
  }

  bool try_header(std::string_view line) {
    for (const char separator : {'\t', ';', ',', ' '}) {
      Header header = read_header(line, separator, names_);
      if (Header other = read_header(line, separator, columns_.other_names); other.found > header.found)
        header = std::move(other);
      const bool complete = header.found == names_.size();
      if (complete ||
          std::pair(header.found, header.names.size() > 1) > std::pair(header_.found, header_.names.size() > 1) ||
          header_.names.empty()) {
        header_ = std::move(header);
      }
      if (complete) return true;
    }
    return false;
  }

  Cells read_row(std::string_view first_line) {
    const size_t start = lines_.line_number();
    RowSplitter splitter(header_.separator);
    for (std::optional<std::string_view> line = first_line; !splitter.add_line(*line);) {
      line = lines_.next();
      require(line.has_value(), "{}, line {}: a quote opens and never closes", lines_.name(), start);
    }
    require(!splitter.is_misquoted(), "{}, line {}: a quote opens, and closes within a cell of line {}", lines_.name(),
            start, lines_.line_number());
    return splitter.take_cells();
  }

  std::string empty_column() const {
    const auto empty = std::ranges::find(has_number_, false);
    if (empty == has_number_.end() || table_.incomplete_rows == 0) return "";
    return fmt::format(": column '{}' is empty", names_[static_cast<size_t>(empty - has_number_.begin())]);
  }

  void add_row(Cells cells) {
    if (std::ranges::all_of(cells, &std::string::empty)) return;
    started_ = true;
    const auto is_filled = [](const std::string& cell) { return !cell.empty(); };
    const size_t needed = static_cast<size_t>(
        std::find_if(header_.names.rbegin(), header_.names.rend(), is_filled).base() - header_.names.begin());
    while (cells.size() > header_.names.size() && cells.back().empty()) cells.pop_back();
    if (cells.size() < needed || cells.size() > header_.names.size()) {
      lines_.refuse("expected {} cells as in the header, found {}", needed, cells.size());
    }
    std::vector<double> row;
    for (const size_t column : header_.wanted) {
      if (table_.lines.empty() && std::ranges::count(header_.names, header_.names[column]) > 1) {
        lines_.refuse("the header above has several columns '{}'", header_.names[column]);
      }
      row.push_back(number(cells[column], header_.names[column]));
      if (!std::isnan(row.back())) has_number_[row.size() - 1] = true;
    }
    if (std::ranges::any_of(row, [](double cell) { return std::isnan(cell); })) {
      ++table_.incomplete_rows;
      return;
    }
    for (size_t i = 0; i < columns_.integers; ++i) {
      const std::string& cell = cells[header_.wanted[i]];
      std::optional<int64_t> integer = to_integer(cell);
      if (!integer && std::abs(row[i]) < 0x1p53) integer = to_integer(fmt::format("{}", row[i]));
      if (!integer)
        lines_.refuse("column '{}': '{}' is not a 64-bit integer with all its digits", names_[i], excerpt(cell));
      table_.integers.push_back(*integer);
    }
    table_.cells.insert(table_.cells.end(), row.begin() + static_cast<ptrdiff_t>(columns_.integers), row.end());
    table_.lines.push_back(lines_.line_number());
    for (const std::string& cell : cells)
      if (names_a_summary(cell)) summaries_[cell].push_back(lines_.line_number());
  }

  // NaN for a missing one.
  double number(const std::string& cell, const std::string& column) {
    if (cell.empty() || lower_case(cell) == "na" || lower_case(cell) == "n/a" || cell == "#N/A") return std::nan("");
    std::string digits = cell;
    has_point_ |= cell.find('.') != std::string::npos;
    if (const size_t comma = cell.find(','); comma != std::string::npos) {
      digits[comma] = '.';
      has_comma_ = true;
      has_sure_comma_ |= cell.size() - comma != 4 || cell.starts_with("0,") || cell.starts_with("-0,");
    }
    const std::optional<double> value = to_number(digits);
    if (!value || std::isinf(*value)) lines_.refuse("column '{}': '{}' is not a finite number", column, excerpt(cell));
    if (has_point_ && has_comma_)
      lines_.refuse("column '{}': '{}' mixes decimal points with commas in one table", column, excerpt(cell));
    return *value;
  }

  LineReader lines_;
  const TableColumns& columns_;
  const Cells& names_;
  Header header_;  // the best candidate so far
  Table table_;
  std::string wrapped_;  // the lines since a quote opened, above the first row
  std::vector<bool> has_number_ = std::vector<bool>(names_.size());
  std::map<std::string, std::vector<size_t>> summaries_;  // the lines with a label such as Total
  bool legacy_ = false;
  bool started_ = false, has_point_ = false, has_comma_ = false;
  bool has_sure_comma_ = false;  // one that cannot mark thousands
};

}  // namespace

Table read_table(const std::string& path, const TableColumns& columns) { return TableReader(path, columns).read(); }

}  // namespace lsq
