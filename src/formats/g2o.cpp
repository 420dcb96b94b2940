#include "formats/g2o.hpp"

#include <algorithm>
#include <cmath>
#include <span>
#include <unordered_map>

#include "formats/output_file.hpp"
#include "formats/words.hpp"

namespace lsq {
namespace {

using Kind = PoseGraph::Kind;

constexpr std::array<std::string_view, 3> kVertexTags = {"VERTEX_SE2", "VERTEX_SE3:QUAT", "VERTEX_XY"};
constexpr std::array<std::string_view, 3> kEdgeTags = {"EDGE_SE2", "EDGE_SE3:QUAT", "EDGE_SE2_XY"};

// Records may come in any order, so ids are looked up once all have been read.
class G2oReader {
 public:
  G2oReader(LineReader& lines, bool skip_unknown) : lines_(lines), skip_unknown_(skip_unknown) {
    for (const Kind kind : PoseGraph::kKinds) {
      const size_t values = PoseGraph::kValues[kind];
      const size_t size = PoseGraph::kResiduals[kind];
      vertex_records_[kind] = {lower_case(kVertexTags[kind]),
                               fmt::format("{} needs an id and {} numbers", kVertexTags[kind], values)};
      edge_records_[kind] = {lower_case(kEdgeTags[kind]),
                             fmt::format("{} needs two ids, {} numbers and {} entries of information", kEdgeTags[kind],
                                         values, size * (size + 1) / 2)};
    }
  }

  PoseGraph read() {
    while (const std::optional<std::string_view> line = lines_.next()) {
      graph_.text.emplace_back(*line);
      rest_ = *line;
      tag_ = take_word(rest_);
      if (!tag_.empty()) record();
    }
    graph_.edges_only = vertex_by_id_.empty();
    if (graph_.edges_only) imply_vertices();
    require(!vertex_by_id_.empty(), "{} has no vertices and no edges", lines_.name());
    for (const Kind kind : PoseGraph::kKinds) {
      for (size_t i = 0; i < ends_[kind].size(); ++i) graph_.edges[kind].indices.push_back(index_of_end(kind, i));
    }
    for (const auto& [id, line] : fixed_) {
      const VertexRef ref = find(id, line);
      graph_.vertices[ref.kind].fixed[static_cast<size_t>(ref.index)] = true;
    }
    return std::move(graph_);
  }

 private:
  struct Record {
    std::string tag, expected;  // the tag in lower case
  };
  struct VertexRef {
    Kind kind;
    int32_t index;
  };

  void record() {
    const std::string tag = lower_case(tag_);
    for (const Kind kind : PoseGraph::kKinds) {
      if (tag == vertex_records_[kind].tag) return vertex(kind);
      if (tag == edge_records_[kind].tag) return edge(kind);
    }
    if (tag == "fix") {
      expected_ = "FIX needs the ids of vertices";
      for (std::string_view word = field(); !word.empty(); word = take_word(rest_))
        fixed_.emplace_back(id(word), lines_.line_number());
      return;
    }
    if (!skip_unknown_) lines_.refuse("unknown record '{}'; --skip-unknown leaves such lines alone", excerpt(tag_));
    if (graph_.skipped == 0) graph_.first_skipped_line = lines_.line_number();
    ++graph_.skipped;
  }

  void vertex(Kind kind) {
    expected_ = vertex_records_[kind].expected;
    const int64_t own = id(field());
    if (const auto earlier = vertex_by_id_.find(own); earlier != vertex_by_id_.end()) {
      const auto [other, index] = earlier->second;
      lines_.refuse("vertex {} was already defined in line {}", own,
                    graph_.vertices[other].lines[static_cast<size_t>(index)]);
    }
    add_vertex(kind, own, lines_.line_number());
    pose(kind, graph_.vertices[kind].values);
    finish();
  }

  void edge(Kind kind) {
    const size_t size = PoseGraph::kResiduals[kind];
    expected_ = edge_records_[kind].expected;
    PoseGraph::Edges& edges = graph_.edges[kind];
    for (int end = 0; end < 2; ++end) ends_[kind].push_back(id(field()));
    edges.lines.push_back(lines_.line_number());
    pose(kind, edges.measurements);
    edges.information.resize(edges.information.size() + size * size);
    const std::span<double> matrix = std::span(edges.information).last(size * size);
    for (size_t row = 0; row < size; ++row) {
      for (size_t column = row; column < size; ++column) {
        const double entry = number();
        matrix[row * size + column] = entry;
        matrix[column * size + row] = entry;
      }
    }
    finish();
  }

  void pose(Kind kind, std::vector<double>& values) {
    double squared_norm = 0;  // of a quaternion
    for (size_t i = 0; i < PoseGraph::kValues[kind]; ++i)
      squared_norm += std::pow(values.emplace_back(number()) * (i >= 3 ? 1 : 0), 2);
    if (kind == Kind::se3 && !std::isnormal(squared_norm))
      lines_.refuse("the quaternion has the norm {}", std::sqrt(squared_norm));
  }

  std::string_view field() {
    const std::string_view word = take_word(rest_);
    if (word.empty()) lines_.refuse("the line is short: {}", expected_);
    return word;
  }
  void finish() {
    if (const std::string_view extra = take_word(rest_); !extra.empty())
      lines_.refuse("'{}' is too much: {}", excerpt(extra), expected_);
  }
  int64_t id(std::string_view word) const {
    const std::optional<int64_t> value = to_integer(word);
    if (!value) lines_.refuse("expected the id of a vertex, found '{}'", excerpt(word));
    return *value;
  }
  double number() { return lines_.finite_number(field()); }

  void add_vertex(Kind kind, int64_t id, size_t line) {
    PoseGraph::Vertices& vertices = graph_.vertices[kind];
    vertex_by_id_[id] = {kind, static_cast<int32_t>(vertices.ids.size())};
    vertices.ids.push_back(id);
    vertices.fixed.push_back(false);
    vertices.lines.push_back(line);
  }

  static Kind kind_of_end(Kind edge, size_t end) { return end % 2 == 0 ? PoseGraph::origin_of(edge) : edge; }

  void imply_vertices() {
    std::vector<std::pair<int64_t, Kind>> named;
    for (const Kind kind : PoseGraph::kKinds) {
      for (size_t i = 0; i < ends_[kind].size(); ++i) named.emplace_back(ends_[kind][i], kind_of_end(kind, i));
    }
    std::ranges::sort(named);
    for (const auto& [id, kind] : named) {
      if (vertex_by_id_.contains(id)) continue;
      add_vertex(kind, id, 0);
      std::vector<double>& values = graph_.vertices[kind].values;
      values.resize(values.size() + PoseGraph::kValues[kind]);
      if (kind == Kind::se3) values.back() = 1;
    }
  }

  VertexRef find(int64_t id, size_t line) const {
    const auto found = vertex_by_id_.find(id);
    require(found != vertex_by_id_.end(), "{}, line {}: there is no vertex {}", lines_.name(), line, id);
    return found->second;
  }

  int32_t index_of_end(Kind kind, size_t end) const {
    const size_t line = graph_.edges[kind].lines[end / 2];
    const VertexRef ref = find(ends_[kind][end], line);
    require(ref.kind == kind_of_end(kind, end), "{}, line {}: vertex {} is a {}, but {} needs a {} there",
            lines_.name(), line, ends_[kind][end], kVertexTags[ref.kind], kEdgeTags[kind],
            kVertexTags[kind_of_end(kind, end)]);
    return ref.index;
  }

  LineReader& lines_;
  bool skip_unknown_;
  std::array<Record, 3> vertex_records_, edge_records_;
  std::string_view tag_, rest_, expected_;
  PoseGraph graph_;
  std::unordered_map<int64_t, VertexRef> vertex_by_id_;
  std::array<std::vector<int64_t>, 3> ends_;
  std::vector<std::pair<int64_t, size_t>> fixed_;  // with their lines
};

// The line of a vertex. `old` stays if it has these values, and else keeps its comment.
std::string vertex_line(Kind kind, int64_t id, std::span<const double> values, std::string_view old) {
  std::string_view words = old;
  take_word(words);
  take_word(words);
  if (std::ranges::all_of(values, [&](double value) { return to_number(take_word(words)) == value; }))
    return std::string(old);
  std::string line = fmt::format("{} {}", kVertexTags[kind], id);
  for (const double value : values) line += fmt::format(" {}", value);
  if (const size_t comment = old.find('#'); comment != std::string_view::npos)
    line.append(" ").append(old.substr(comment));
  return line;
}

}  // namespace

bool starts_like_g2o(std::string_view word) {
  const std::string lower = lower_case(word);
  return lower == "fix" || lower.starts_with("vertex") || lower.starts_with("edge") || lower.starts_with("param");
}

PoseGraph read_g2o(LineReader& lines, bool skip_unknown) { return G2oReader(lines, skip_unknown).read(); }

void write_g2o(const PoseGraph& graph, const std::string& path) {
  OutputFile file(path);
  std::vector<std::string> text = graph.text;
  for (const Kind kind : PoseGraph::kKinds) {
    const PoseGraph::Vertices& vertices = graph.vertices[kind];
    for (size_t i = 0; i < vertices.ids.size(); ++i) {
      const auto values = std::span(vertices.values).subspan(i * PoseGraph::kValues[kind], PoseGraph::kValues[kind]);
      if (const size_t line = vertices.lines[i]; line > 0) {
        text[line - 1] = vertex_line(kind, vertices.ids[i], values, text[line - 1]);
      } else {
        file.print("{}\n", vertex_line(kind, vertices.ids[i], values, ""));
      }
    }
  }
  for (const std::string& line : text) file.print("{}\n", line);
  file.commit();
}

}  // namespace lsq
