#include "apps/arap_energy.hpp"

#include <algorithm>
#include <numeric>

#include "apps/rotation_fit.hpp"

namespace lsq {
namespace {

// The edges of so many vertices stay in the first-level cache from one pass over them to the next.
constexpr size_t kVerticesPerBatch = 32;

// Per vertex, then the end.
std::vector<size_t> first_edges_of(const Deformation& deformation) {
  std::vector<size_t> first_edges(deformation.pinned.size() + 1);
  for (size_t edge = 0; edge < deformation.weights.size(); ++edge) ++first_edges[deformation.start_of(edge) + 1];
  std::partial_sum(first_edges.begin(), first_edges.end(), first_edges.begin());
  return first_edges;
}

// The vertices that are not idle.
std::vector<size_t> breadth_first_order(const Deformation& deformation, const std::vector<size_t>& first_edges) {
  std::vector<size_t> order;
  std::vector<bool> seen = deformation.idle;
  const auto visit = [&](size_t vertex) {
    if (!seen[vertex]) order.push_back(vertex);
    seen[vertex] = true;
  };
  size_t next = 0;
  for (size_t root = 0; root < seen.size(); ++root) {
    visit(root);
    for (; next < order.size(); ++next) {
      const size_t vertex = order[next];
      for (size_t edge = first_edges[vertex]; edge < first_edges[vertex + 1]; ++edge) visit(deformation.end_of(edge));
    }
  }
  return order;
}

}  // namespace

ArapEnergy::ArapEnergy(const Deformation& deformation) {
  const std::vector<size_t> first_edges = first_edges_of(deformation);
  permutation_ = breadth_first_order(deformation, first_edges);
  const auto is_free = [&](size_t vertex) { return !deformation.pinned[vertex]; };
  free_count_ = std::stable_partition(permutation_.begin(), permutation_.end(), is_free) - permutation_.begin();
  std::vector<int32_t> inverse_permutation(deformation.pinned.size());
  for (int32_t i = 0; i < std::ssize(permutation_); ++i) inverse_permutation[permutation_[i]] = i;

  edges_.items.reserve(deformation.weights.size());
  for (const size_t vertex : permutation_) {
    const double* rotation = &deformation.rotations[4 * vertex];
    positions_.push_back(lie::vec3_at(&deformation.positions[3 * vertex]));
    rotations_.push_back({lie::vec3_at(rotation), rotation[3]});
    for (size_t edge = first_edges[vertex]; edge < first_edges[vertex + 1]; ++edge) {
      edges_.items.push_back({lie::vec3_at(&deformation.rest_edges[3 * edge]), deformation.weights[edge],
                              inverse_permutation[deformation.end_of(edge)]});
    }
    edges_.close();
  }
  forces_.resize(permutation_.size());
}

void ArapEnergy::store(Deformation& deformation) const {
  for (size_t i = 0; i < permutation_.size(); ++i) {
    const Vec3& p = positions_[i];
    const lie::Quaternion<double>& q = rotations_[i];
    std::ranges::copy(std::array{p.x, p.y, p.z}, &deformation.positions[3 * permutation_[i]]);
    std::ranges::copy(std::array{q.v.x, q.v.y, q.v.z, q.w}, &deformation.rotations[4 * permutation_[i]]);
  }
}

Eigen::VectorXd ArapEnergy::free_positions() const {
  Eigen::VectorXd positions(3 * free_count_);
  for (Eigen::Index i = 0; i < free_count_; ++i) {
    positions[i] = positions_[i].x;
    positions[free_count_ + i] = positions_[i].y;
    positions[2 * free_count_ + i] = positions_[i].z;
  }
  return positions;
}

// Its upper triangle. Each edge counts from either end, with the same weight.
lsqkit::Matrix ArapEnergy::hessian_of_one_axis() const {
  std::vector<int64_t> starts{0};
  std::vector<int64_t> columns;
  std::vector<double> values;
  for (int64_t row = 0; row < free_count_; ++row) {
    const size_t diagonal = values.size();
    columns.push_back(row);
    values.push_back(0);
    for (const Edge& edge : edges_[row]) {
      values[diagonal] += 2 * edge.weight;
      if (edge.end < row || edge.end >= free_count_) continue;
      columns.push_back(edge.end);
      values.push_back(-2 * edge.weight);
    }
    starts.push_back(std::ssize(values));
  }
  return lsqkit::Matrix::bsr(free_count_, free_count_, 1, 1, starts, columns, values);
}

// The columns of Sᵢ = Σⱼ wᵢⱼ (pⱼ − pᵢ) eᵢⱼᵀ. The best Rᵢ maximizes tr(Rᵢᵀ Sᵢ).
std::array<ArapEnergy::Vec3, 3> ArapEnergy::covariance_of(size_t vertex) const {
  Vec3 first{}, second{}, third{};
  for (const Edge& edge : edges_[vertex]) {
    const Vec3 weighted = edge.weight * (positions_[edge.end] + -positions_[vertex]);
    first = first + edge.rest.x * weighted;
    second = second + edge.rest.y * weighted;
    third = third + edge.rest.z * weighted;
  }
  return {first, second, third};
}

// The fits have a loop of their own, in which the processor overlaps their long chains of dependent operations.
void ArapEnergy::fit_rotations(size_t first, size_t end) {
  std::array<std::array<Vec3, 3>, kVerticesPerBatch> covariances{};
  for (size_t vertex = first; vertex < end; ++vertex) covariances[vertex - first] = covariance_of(vertex);
  for (size_t vertex = first; vertex < end; ++vertex)
    rotations_[vertex] = fit_rotation(covariances[vertex - first], rotations_[vertex]);
}

// Returns the energy of the edges that start at these vertices.
double ArapEnergy::add_forces(size_t first, size_t end) {
  double sum = 0;
  for (size_t vertex = first; vertex < end; ++vertex) {
    const lie::Quaternion<double> rotation = rotations_[vertex];
    const Vec3 start = positions_[vertex];
    Vec3 total{};
    for (const Edge& edge : edges_[vertex]) {
      const Vec3 residual = positions_[edge.end] + -start + -rotation.rotate(edge.rest);
      const Vec3 force = edge.weight * residual;
      sum += dot(force, residual);
      forces_[edge.end] = forces_[edge.end] + force;
      total = total + force;
    }
    forces_[vertex] = forces_[vertex] + -total;
  }
  return sum / 2;
}

void ArapEnergy::take_gradient(Eigen::VectorXd& gradient) {
  gradient.resize(3 * free_count_);
  for (Eigen::Index i = 0; i < free_count_; ++i) {
    gradient[i] = forces_[i].x;
    gradient[free_count_ + i] = forces_[i].y;
    gradient[2 * free_count_ + i] = forces_[i].z;
  }
  std::ranges::fill(forces_, Vec3{});
}

double ArapEnergy::evaluate(Eigen::VectorXd& gradient) {
  const double energy = add_forces(0, positions_.size());
  take_gradient(gradient);
  return energy;
}

double ArapEnergy::evaluate_at(const Eigen::VectorXd& positions, Eigen::VectorXd& gradient) {
  for (Eigen::Index i = 0; i < free_count_; ++i)
    positions_[i] = {positions[i], positions[free_count_ + i], positions[2 * free_count_ + i]};
  double energy = 0;
  for (size_t first = 0; first < positions_.size(); first += kVerticesPerBatch) {
    const size_t end = std::min(first + kVerticesPerBatch, positions_.size());
    fit_rotations(first, end);
    energy += add_forces(first, end);
  }
  take_gradient(gradient);
  return energy;
}

}  // namespace lsq
