#include "formats/table.hpp"

#include <algorithm>
#include <cmath>

#include "base/text.hpp"
#include "formats/line_reader.hpp"
#include "formats/words.hpp"

namespace lsq {
namespace {

using Cells = std::vector<std::string>;

// For ' ', any run of blanks separates.
Cells split_cells(std::string_view line, char separator) {
  Cells cells(1);
  bool quoted = false;
  line = separator == ' ' ? trimmed(line) : line;
  for (size_t i = 0; i < line.size(); ++i) {
    const char c = separator == ' ' && line[i] == '\t' ? ' ' : line[i];
    if (c == '"' && quoted && line.substr(i).starts_with("\"\"")) {
      cells.back() += line[i++];
    } else if (c == '"' && (quoted || trimmed(cells.back()).empty())) {
      quoted = !quoted;
    } else if (c != separator || quoted) {
      cells.back() += c;
    } else if (separator != ' ' || !trimmed(line.substr(i - 1, 1)).empty()) {
      cells.emplace_back();
    }
  }
  for (std::string& cell : cells) cell = std::string(trimmed(cell));
  return cells;
}

struct Header {
  char separator = ',';
  Cells names;
  std::vector<size_t> wanted;  // the column of each wanted name, as far as they were found
  size_t found = 0;
};

// Letter case counts only where it tells two columns apart.
Header read_header(std::string_view line, char separator, const Cells& wanted) {
  Header header{separator, split_cells(line, separator)};
  for (const std::string& name : wanted) {
    auto column = std::ranges::find(header.names, name);
    const bool rivalled = std::ranges::count(wanted, lower_case(name), lower_case) > 1;
    if (column == header.names.end() && !rivalled &&
        std::ranges::count(header.names, lower_case(name), lower_case) == 1) {
      column = std::ranges::find(header.names, lower_case(name), lower_case);
    }
    header.wanted.push_back(static_cast<size_t>(column - header.names.begin()));
    header.found += column != header.names.end() ? 1 : 0;
  }
  return header;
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
      if (!started_ && try_header(comment ? text.substr(1) : *line)) continue;
      if (!comment && header_.found == names_.size()) add_row(split_cells(*line, header_.separator));
    }
    require(!header_.names.empty(), "{} is empty", lines_.name());
    for (size_t i = 0; i < names_.size(); ++i) {
      require(header_.wanted[i] < header_.names.size(), "{} has no column '{}'; its header seems to be: {}",
              lines_.name(), names_[i], excerpt(join(header_.names, " | ")));
    }
    require(!table_.lines.empty(), "{} has no complete row below its header", lines_.name());
    require(!has_comma_ || header_.separator == ';' || has_sure_comma_,
            "{}: its commas may be decimal marks or mark thousands; save it with decimal points", lines_.name());
    return std::move(table_);
  }

 private:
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
  bool started_ = false, has_point_ = false, has_comma_ = false;
  bool has_sure_comma_ = false;  // one that cannot mark thousands
};

}  // namespace

Table read_table(const std::string& path, const TableColumns& columns) { return TableReader(path, columns).read(); }

}  // namespace lsq
