#include "linalg/qr/declared_structure.hpp"

#include <algorithm>
#include <array>
#include <charconv>

#include "base/error.hpp"

namespace lsq {
namespace {

using Kind = Structure::Kind;

struct Rule {
  std::string_view name, usage;
  size_t sizes, least_parts, most_parts;
};

// In the order of Structure::Kind.
constexpr std::array<Rule, 8> kRules = {{{"auto", "auto", 0, 0, 0},
                                         {"dense", "dense", 0, 0, 0},
                                         {"sparse", "sparse", 0, 0, 0},
                                         {"block_diagonal", "block_diagonal(ROWS, COLUMNS, BLOCK)", 2, 0, 1},
                                         {"banded", "banded(ROWS, COLUMNS, STEP)", 3, 0, 0},
                                         {"horzcat", "horzcat(LEFT_COLUMNS, LEFT, RIGHT)", 1, 2, 2},
                                         {"vertcat", "vertcat(TOP_ROWS, TOP, BOTTOM)", 1, 2, 2},
                                         {"permuted", "permuted(PART)", 0, 1, 1}}};

// By recursive descent:   part = NAME [ "(" argument { "," argument } ")" ],   argument = SIZE | part.
class StructureParser {
 public:
  explicit StructureParser(std::string_view text) : text_(text) {}

  Structure whole() {
    Structure structure = part(0);
    if (skip_spaces() != text_.size()) refuse("the end");
    return structure;
  }

 private:
  static constexpr int kDeepest = 32;  // bounds the recursion
  static constexpr std::string_view kSpaces = " \t\n";

  // Returns the new position.
  size_t skip_spaces() {
    at_ = std::min(text_.find_first_not_of(kSpaces, at_), text_.size());
    return at_;
  }
  bool take(char mark) {
    skip_spaces();
    if (at_ == text_.size() || text_[at_] != mark) return false;
    ++at_;
    return true;
  }
  [[noreturn]] void refuse(std::string_view expected) const {
    fail(Fault::argument, "structure, column {}: expected {}", at_ + 1, expected);
  }

  Structure part(int depth) {
    const size_t first = skip_spaces();
    const auto* rule =
        std::ranges::find_if(kRules, [&](const Rule& known) { return text_.substr(first).starts_with(known.name); });
    if (rule == kRules.end()) refuse("auto, dense, sparse, block_diagonal, banded, horzcat, vertcat or permuted");
    if (depth > kDeepest) refuse("less nesting");
    at_ += rule->name.size();
    Structure structure{static_cast<Kind>(rule - kRules.begin())};
    if (take('(')) {
      do {
        argument(structure, depth);
      } while (take(','));
      if (!take(')')) refuse("',' or ')'");
    }
    const size_t parts = structure.parts.size();
    if ((!structure.sizes.empty() && structure.sizes.size() != rule->sizes) || parts < rule->least_parts ||
        parts > rule->most_parts) {
      at_ = first;
      refuse(rule->usage);
    }
    structure.text = text_.substr(first, text_.find_last_not_of(kSpaces, at_ - 1) + 1 - first);
    return structure;
  }

  void argument(Structure& structure, int depth) {
    int32_t size = 0;
    skip_spaces();
    const auto [end, error] = std::from_chars(text_.data() + at_, text_.data() + text_.size(), size);
    if (error == std::errc::invalid_argument) {
      structure.parts.push_back(part(depth + 1));
      return;
    }
    if (size < 1 || !structure.parts.empty()) refuse("positive sizes, before any parts");
    structure.sizes.push_back(static_cast<size_t>(size));
    at_ = static_cast<size_t>(end - text_.data());
  }

  std::string_view text_;
  size_t at_ = 0;
};

// Some rows of the matrix, within a range of columns.
struct Region {
  const Lists<>& matrix;
  std::span<const uint32_t> rows;
  size_t first, end;

  std::span<const uint32_t> entries(uint32_t row) const {
    const std::span<const uint32_t> all = matrix[row];
    return {std::ranges::lower_bound(all, first), std::ranges::lower_bound(all, end)};
  }
};

void check_region(const Structure& structure, const Region& region);

// Block k has the next `height` rows, and `width` columns from k × step on.
void check_blocks(const Structure& structure, const Region& region, size_t height, size_t width, size_t step) {
  for (size_t top = 0, first = region.first; top < region.rows.size(); top += height, first += step) {
    const Region block{region.matrix, region.rows.subspan(top, std::min(height, region.rows.size() - top)), first,
                       std::min(first + width, region.end)};
    for (const uint32_t row : block.rows) {
      for (const uint32_t column : region.entries(row)) {
        require(column >= first && column < first + width, "entry ({}, {}) lies outside {}", row, column,
                structure.text);
      }
    }
    if (!structure.parts.empty() && first < region.end) check_region(structure.parts[0], block);
  }
}

// The most banded order has the rows sorted by their first entries and then their last, with empty ones at the end.
void check_permuted(const Structure& part, const Region& region) {
  std::vector<uint32_t> rows(region.rows.begin(), region.rows.end());
  std::ranges::stable_sort(rows, {}, [&](uint32_t row) {
    const std::span<const uint32_t> entries = region.entries(row);
    return entries.empty() ? std::pair(UINT32_MAX, UINT32_MAX) : std::pair(entries.front(), entries.back());
  });
  check_region(part, {region.matrix, rows, region.first, region.end});
}

bool has_sizes(const Structure& structure) {
  return !structure.sizes.empty() || std::ranges::any_of(structure.parts, has_sizes);
}

void check_region(const Structure& structure, const Region& region) {
  const std::vector<size_t>& sizes = structure.sizes;
  if (structure.kind == Kind::permuted) {
    check_permuted(structure.parts[0], region);
  } else if (sizes.empty()) {
    require(!has_sizes(structure), "{} needs sizes, since a part of it has them", structure.text);
  } else if (structure.kind == Kind::horzcat) {
    require(sizes[0] <= region.end - region.first, "{} has only {} columns to share", structure.text,
            region.end - region.first);
    check_region(structure.parts[0], {region.matrix, region.rows, region.first, region.first + sizes[0]});
    check_region(structure.parts[1], {region.matrix, region.rows, region.first + sizes[0], region.end});
  } else if (structure.kind == Kind::vertcat) {
    require(sizes[0] <= region.rows.size(), "{} has only {} rows to share", structure.text, region.rows.size());
    check_region(structure.parts[0], {region.matrix, region.rows.first(sizes[0]), region.first, region.end});
    check_region(structure.parts[1], {region.matrix, region.rows.subspan(sizes[0]), region.first, region.end});
  } else {
    check_blocks(structure, region, sizes[0], sizes[1], sizes.back());
  }
}

}  // namespace

Structure Structure::parse(std::string_view text) { return StructureParser(text).whole(); }

void Structure::check(const Lists<>& rows, size_t columns) const {
  std::vector<uint32_t> all(rows.count());
  std::iota(all.begin(), all.end(), 0);
  check_region(*this, {rows, all, 0, columns});
}

bool Structure::reorders() const {
  return kind == Kind::automatic || kind == Kind::sparse || std::ranges::any_of(parts, &Structure::reorders);
}

}  // namespace lsq
