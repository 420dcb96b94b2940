#include "apps/chordal.hpp"

#include <Eigen/Geometry>
#include <lsqkit/cpp/linear.hpp>

#include "apps/components.hpp"
#include "apps/rotation.hpp"
#include "base/lists.hpp"

namespace lsq {
namespace {

using Eigen::Matrix3d;
using Eigen::Vector3d;
using Kind = PoseGraph::Kind;

// Wants X[to] = rotation X[from] + translation. Planar graphs use the upper left of each matrix.
struct Link {
  size_t from, to;
  double weight;
  Matrix3d rotation, translation;
};

// Least squares over links for matrices X of `height` × `columns`. Held ones keep their values, and so does the first
// of any part that has none.
class LinkSystem {
 public:
  LinkSystem(int height, int columns, std::vector<Link> links, std::vector<bool> held)
      : height_(height), columns_(columns), links_(std::move(links)), held_(std::move(held)) {
    Components components(held_.size());
    double total = 0;
    for (const Link& link : links_) {
      components.join(link.from, link.to);
      total += std::abs(link.weight);
    }
    components.anchor(held_);
    // An edge without information must still tie its ends together.
    constexpr double kLeastShareOfMean = 1e-6;
    const double least = total > 0 ? kLeastShareOfMean * total / static_cast<double>(links_.size()) : 1;
    for (Link& link : links_) link.weight = std::max(link.weight, least);
  }

  void solve(std::vector<Matrix3d>& x, const lsqkit::Options& options) const {
    std::vector<Matrix3d> right(x.size(), Matrix3d::Zero());
    for (const auto& [from, to, weight, rotation, translation] : links_) {
      if (!held_[to]) right[to] += weight * (held_[from] ? Matrix3d(translation + rotation * x[from]) : translation);
      if (!held_[from])
        right[from] -= weight * rotation.transpose() * (held_[to] ? Matrix3d(translation - x[to]) : translation);
    }
    std::vector<double> vectors;
    for_each_entry([&](size_t node, int row, int column) { vectors.push_back(right[node](row, column)); });
    lsqkit::Factorization factorization(normal_matrix(), options);
    vectors = factorization.solve(vectors, columns_);
    const double* solved = vectors.data();
    for_each_entry([&](size_t node, int row, int column) {
      if (!held_[node]) x[node](row, column) = *solved;
      ++solved;
    });
  }

 private:
  template <class Body>
  void for_each_entry(const Body& body) const {
    for (int column = 0; column < columns_; ++column) {
      for (size_t node = 0; node < held_.size(); ++node) {
        for (int row = 0; row < height_; ++row) body(node, row, column);
      }
    }
  }

  lsqkit::Matrix normal_matrix() const {
    using Block = std::pair<size_t, Matrix3d>;
    std::vector<double> diagonal(held_.begin(), held_.end());
    for (const Link& link : links_) {
      diagonal[link.from] += link.weight;
      diagonal[link.to] += link.weight;
    }
    const auto blocks = Lists<Block, std::vector>::gather(held_.size(), [&](const auto& put) {
      for (size_t node = 0; node < held_.size(); ++node) put(node, Block(node, diagonal[node] * Matrix3d::Identity()));
      for (const auto& [from, to, weight, rotation, translation] : links_) {
        if (held_[from] || held_[to]) continue;
        put(to, Block(from, -weight * rotation));
        put(from, Block(to, -weight * rotation.transpose()));
      }
    });
    const std::vector<int64_t> starts(blocks.starts.begin(), blocks.starts.end());
    std::vector<int64_t> indices;
    std::vector<double> values;
    for (const auto& [column, block] : blocks.items) {
      indices.push_back(static_cast<int64_t>(column));
      for (int i = 0; i < height_ * height_; ++i) values.push_back(block(i / height_, i % height_));
    }
    const int64_t size = static_cast<int64_t>(held_.size()) * height_;
    return lsqkit::Matrix::bsr(size, size, height_, height_, starts, indices, values);
  }

  int height_, columns_;
  std::vector<Link> links_;
  std::vector<bool> held_;
};

Matrix3d rotation_in(Kind kind, const double* values) {
  if (kind == Kind::se3) return Eigen::Quaterniond(values + 3).normalized().toRotationMatrix();
  return Eigen::AngleAxisd(values[2], Vector3d::UnitZ()).toRotationMatrix();
}

// The poses of one kind, and after them in the plane the landmarks.
class ChordalStart {
 public:
  ChordalStart(PoseGraph& graph, Kind poses, const lsqkit::Options& options)
      : graph_(graph), poses_(poses), axes_(poses == Kind::se3 ? 3 : 2), options_(options), kinds_{poses} {
    if (poses == Kind::se2) kinds_.push_back(Kind::landmark);
  }

  void run() {
    find_rotations();
    find_positions();
  }

 private:
  // The mean of some entries on the diagonal of an edge's information.
  double weight(Kind kind, size_t edge, size_t first, size_t end) const {
    const size_t size = PoseGraph::kResiduals[kind];
    double sum = 0;
    for (size_t i = first; i < end; ++i) sum += graph_.edges[kind].information[edge * size * size + i * (size + 1)];
    return sum / static_cast<double>(end - first);
  }
  double* values(Kind kind, size_t vertex) { return &graph_.vertices[kind].values[vertex * PoseGraph::kValues[kind]]; }
  size_t count(Kind kind) const { return graph_.vertices[kind].ids.size(); }

  // R[to] = R[from] Z, and so for the transposes X[to] = Zᵀ X[from].
  void find_rotations() {
    const PoseGraph::Edges& edges = graph_.edges[poses_];
    std::vector<Link> links;
    for (size_t edge = 0; edge < edges.lines.size(); ++edge) {
      links.push_back({static_cast<size_t>(edges.indices[2 * edge]), static_cast<size_t>(edges.indices[2 * edge + 1]),
                       weight(poses_, edge, axes_, PoseGraph::kResiduals[poses_]),
                       rotation_in(poses_, &edges.measurements[edge * PoseGraph::kValues[poses_]]).transpose(),
                       Matrix3d::Zero()});
    }
    std::vector<Matrix3d> x(count(poses_));
    for (size_t vertex = 0; vertex < x.size(); ++vertex)
      x[vertex] = rotation_in(poses_, values(poses_, vertex)).transpose();
    LinkSystem(axes_, axes_, std::move(links), graph_.vertices[poses_].fixed).solve(x, options_);
    for (size_t vertex = 0; vertex < x.size(); ++vertex) {
      if (graph_.vertices[poses_].fixed[vertex]) continue;
      if (poses_ == Kind::se2) {
        values(poses_, vertex)[2] = std::atan2(x[vertex](0, 1), x[vertex](0, 0));
      } else {
        Eigen::Map<Eigen::Quaterniond>(values(poses_, vertex) + 3) = nearest_rotation(x[vertex].transpose());
      }
    }
  }

  // Each axis is a column, so that all share one scalar factorization.
  void find_positions() {
    const auto as_row = [&](const double* position) {
      Matrix3d row = Matrix3d::Zero();
      for (int axis = 0; axis < axes_; ++axis) row(0, axis) = position[axis];
      return row;
    };
    std::vector<Link> links;
    std::vector<Matrix3d> x;
    std::vector<bool> held;
    for (const Kind kind : kinds_) {
      const PoseGraph::Edges& edges = graph_.edges[kind];
      for (size_t edge = 0; edge < edges.lines.size(); ++edge) {
        const auto from = static_cast<size_t>(edges.indices[2 * edge]);
        links.push_back({from, x.size() + edges.indices[2 * edge + 1], weight(kind, edge, 0, axes_),
                         Matrix3d::Identity(),
                         as_row(&edges.measurements[edge * PoseGraph::kValues[kind]]) *
                             rotation_in(poses_, values(poses_, from)).transpose()});
      }
      for (size_t vertex = 0; vertex < count(kind); ++vertex) x.push_back(as_row(values(kind, vertex)));
      held.insert(held.end(), graph_.vertices[kind].fixed.begin(), graph_.vertices[kind].fixed.end());
    }
    LinkSystem(1, axes_, std::move(links), std::move(held)).solve(x, options_);
    const Matrix3d* solved = x.data();
    for (const Kind kind : kinds_) {
      for (size_t vertex = 0; vertex < count(kind); ++vertex) {
        for (int axis = 0; axis < axes_; ++axis) values(kind, vertex)[axis] = (*solved)(0, axis);
        ++solved;
      }
    }
  }

  PoseGraph& graph_;
  Kind poses_;
  int axes_;
  const lsqkit::Options& options_;
  std::vector<Kind> kinds_;
};

}  // namespace

void initialize_chordal(PoseGraph& graph, const lsqkit::Options& options) {
  const lsqkit::Options linear{
      {"solver", "cholesky"}, {"threads", options.number("threads")}, {"cpu", options.text("cpu")}};
  for (const Kind poses : {Kind::se2, Kind::se3}) {
    if (!graph.vertices[poses].ids.empty()) ChordalStart(graph, poses, linear).run();
  }
}

}  // namespace lsq
