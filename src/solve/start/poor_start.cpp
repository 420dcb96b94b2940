#include "solve/start/poor_start.hpp"

#include <numbers>

#include "base/lie.hpp"
#include "solve/start/pose_factors.hpp"

namespace lsq {
namespace {

// Beyond a right angle a linearized rotation points the wrong way, and no usable measurement is that noisy.
constexpr double kGrossAngle = std::numbers::pi / 2;

// Up to 20° a linearized rotation is off by a sixth of its effect at most, so Gauss-Newton needs no help.
constexpr double kHarmlessAngle = std::numbers::pi / 9;

// In between, an error is either drift or noise. Drift gathers in the edges that close loops, while a minimum spreads
// its errors over all edges. Of Gaussian errors, at most one in 15,000 exceeds this multiple of their mean size.
constexpr double kOutlierMultipleOfMean = 5;

// Poses that are a tenth as far apart as their edges say were never placed. Drift changes no length that much.
constexpr double kCollapsedSquaredLength = 0.01;

lie::Quaternion<double> quaternion_of_pose(const double* pose) { return {lie::vec3_at(pose + 3), pose[6]}; }

// An edge from a to b that measures z, at the given values.
template <int D>
struct GivenEdge {
  const FactorSet& set;
  size_t index;
  const double *a, *b, *z;

  // That of z⁻¹ a⁻¹ b.
  double error_angle() const {
    if constexpr (D == 2) {
      return std::abs(lie::wrap_angle(b[2] - a[2] - z[2]));
    } else {
      const lie::Quaternion<double> expected = quaternion_of_pose(a) * quaternion_of_pose(z);
      const lie::Quaternion<double> found = quaternion_of_pose(b);
      return 2 * std::acos(std::min(1.0, std::abs(dot(expected.v, found.v) + expected.w * found.w)));
    }
  }

  // Whether a and b have the very same rotation, although z turns and b is free to.
  bool ignores_turn(const Problem& problem) const {
    constexpr size_t kLastComponent = D == 2 ? 2 : 5;
    const bool is_same = D == 2 ? a[2] == b[2] : std::equal(a + 3, a + 7, b + 3);
    if (!is_same) return false;
    const bool turns = D == 2 ? z[2] != 0 : std::abs(z[6]) != 1;
    return turns && !problem.variable_sets()[set.variable_set(1)].is_constant(set.variable(index, 1), kLastComponent);
  }
};

// A pose that hangs by one edge, as one that was just appended, follows that edge from any value.
bool tells_of_start(const TypeGraph& graph, const FactorSet& edges, size_t edge) {
  if (!edges.places().is_on(edge)) return false;
  const size_t of_a = graph[edges.variable_set(0)].residuals[edges.variable(edge, 0)];
  const size_t of_b = graph[edges.variable_set(1)].residuals[edges.variable(edge, 1)];
  const size_t of_edge = edges.signature().residual_size;
  return of_a + of_b != 0 && of_a != of_edge && of_b != of_edge;
}

template <int D, class Body>
void for_each_given_edge(const SymbolicAnalysis& analysis, const Body& body) {
  constexpr size_t kValues = D == 2 ? 3 : 7;
  const Problem& problem = analysis.problem();
  for (const FactorSet& edges : problem.factor_sets()) {
    if (!is_between<D>(edges) || may_be_false(edges)) continue;
    const double* starts = problem.variable_sets()[edges.variable_set(0)].values().data();
    const double* ends = problem.variable_sets()[edges.variable_set(1)].values().data();
    for (size_t edge = 0; edge < edges.count(); ++edge) {
      if (!tells_of_start(analysis.graph(), edges, edge)) continue;
      body(GivenEdge<D>{edges, edge, starts + edges.variable(edge, 0) * kValues,
                        ends + edges.variable(edge, 1) * kValues, &edges.data()[edge * kValues]});
    }
  }
}

// Errors are compared in standard deviations, so that a vague edge is no outlier.
template <int D>
bool has_drifted(const SymbolicAnalysis& analysis) {
  bool has_gross_error = false;
  double count = 0, sum = 0, largest = 0;
  for_each_given_edge<D>(analysis, [&](const GivenEdge<D>& edge) {
    const double information = rotation_information<D>(edge.set, edge.index);
    if (information == 0) return;
    const double angle = edge.error_angle();
    const double deviations = angle * std::sqrt(information);
    has_gross_error |= angle > kGrossAngle;
    if (angle > kHarmlessAngle) largest = std::max(largest, deviations);
    sum += deviations;
    ++count;
  });
  return has_gross_error || largest * count > kOutlierMultipleOfMean * sum;
}

}  // namespace

template <int D>
bool is_poor_start(const SymbolicAnalysis& analysis) {
  size_t edges = 0, ignored_turns = 0;
  double largest_angle = 0;
  double given_squares = 0, measured_squares = 0;  // of the edges' lengths
  for_each_given_edge<D>(analysis, [&](const GivenEdge<D>& edge) {
    ++edges;
    if (edge.ignores_turn(analysis.problem())) ++ignored_turns;
    largest_angle = std::max(largest_angle, edge.error_angle());
    for (int axis = 0; axis < D; ++axis) {
      given_squares += (edge.b[axis] - edge.a[axis]) * (edge.b[axis] - edge.a[axis]);
      measured_squares += edge.z[axis] * edge.z[axis];
    }
  });
  const bool lacks_rotations = 2 * ignored_turns > edges;
  const bool lacks_positions = given_squares < kCollapsedSquaredLength * measured_squares;
  return lacks_rotations || lacks_positions || (largest_angle > kHarmlessAngle && has_drifted<D>(analysis));
}

template bool is_poor_start<2>(const SymbolicAnalysis&);
template bool is_poor_start<3>(const SymbolicAnalysis&);

}  // namespace lsq
