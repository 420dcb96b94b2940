#include "solve/start/chordal.hpp"

#include <Eigen/Geometry>

#include "base/components.hpp"
#include "solve/start/pose_factors.hpp"
#include "solve/start/pose_nodes.hpp"

namespace lsq {
namespace {

// Real graphs have edges that are 1e10 times stiffer in one direction than in another, or than the next edge. Rounding
// in the factorization grows with the product of both ratios, and a start needs neither. So a link counts for at least
// the mean weight over this, and its information on position is kept within this factor of the mean and of isotropy.
constexpr double kWeightRange = 1e5;

template <int D>
Eigen::Matrix<double, D, D> rotation_of_pose(const double* pose) {
  if constexpr (D == 2) {
    return Eigen::Rotation2Dd(pose[2]).toRotationMatrix();
  } else {
    return Eigen::Quaterniond(pose + 3).toRotationMatrix();
  }
}

// The rotation R that is nearest to M maximizes tr(Rᵀ M) = qᵀK q, so its quaternion is the dominant eigenvector of
// Davenport's K. With ‖M‖² = 3, K + I has the eigenvalues 4, 0, 0, 0 for a rotation, and its largest is also the
// largest in size for any M. Squaring it leaves a multiple of q qᵀ, in a tenth of the time of an SVD.
Eigen::Quaterniond nearest_quaternion(const Eigen::Matrix3d& matrix) {
  constexpr int kSquarings = 7;  // the 128th power, which for an eigenvalue of 4 is far from overflow
  const double largest = matrix.cwiseAbs().maxCoeff();
  if (!(largest > 0)) return Eigen::Quaterniond::Identity();
  const Eigen::Matrix3d m = std::sqrt(3.0) * (matrix / largest).normalized();
  const Eigen::Vector3d axis(m(2, 1) - m(1, 2), m(0, 2) - m(2, 0), m(1, 0) - m(0, 1));
  Eigen::Matrix4d power;
  power.topLeftCorner<3, 3>() = m + m.transpose() + (1 - m.trace()) * Eigen::Matrix3d::Identity();
  power.topRightCorner<3, 1>() = axis;
  power.bottomLeftCorner<1, 3>() = axis.transpose();
  power(3, 3) = 1 + m.trace();
  for (int i = 0; i < kSquarings; ++i) power = power * power;
  Eigen::Index best = 0;
  power.diagonal().maxCoeff(&best);
  return Eigen::Quaterniond(Eigen::Vector4d(power.col(best).normalized()));
}

// Each replaces a matrix by the nearest rotation, and gives that to a pose. In the plane the first row says all.
void round_rotation(Eigen::Matrix2d& matrix, Eigen::Vector3d& pose) {
  pose[2] = std::atan2(-matrix(0, 1), matrix(0, 0));
  matrix = rotation_of_pose<2>(pose.data());
}

void round_rotation(Eigen::Matrix3d& matrix, Eigen::Vector<double, 7>& pose) {
  pose.tail<4>() = nearest_quaternion(matrix).coeffs();
  matrix = rotation_of_pose<3>(pose.data());
}

template <int D>
class ChordalStartIn final : public ChordalStart {
 public:
  ChordalStartIn(const Problem& problem, PoseNodes nodes, Isa isa)
      : problem_(problem),
        nodes_(std::move(nodes)),
        system_(nodes_.free_nodes, nodes_.links, nodes_.system, isa),
        components_(nodes_.count()),
        held_(nodes_.count()),
        is_anchored_(nodes_.count()),
        weights_(nodes_.links.size()),
        x_(nodes_.count()),
        rotations_(nodes_.count()),
        poses_(nodes_.count()) {}

  bool find_step(ChordalEdges edges, Threads& threads, std::span<double> step) override {
    edges_ = edges;
    load_poses();
    if (!find_rotations(threads) || !find_positions(threads)) return false;
    const auto is_finite = [](const Pose& pose) { return pose.allFinite(); };
    if (!std::ranges::all_of(poses_, is_finite)) return false;
    write_step(step);
    return true;
  }

 private:
  using Block = typename LinkSystem<D>::Block;
  using Kind = PoseNodes::LinkSet::Kind;
  using Position = Eigen::Vector<double, D>;
  using Pose = Eigen::Vector<double, D == 2 ? 3 : 7>;  // the values of a pose; a landmark has the first D

  static constexpr Range kOfPosition{0, D};  // tangent components
  static constexpr Range kOfRotation{D, D == 2 ? 1 : 3};

  struct Link {
    Kind kind;
    const FactorSet& factors;
    size_t factor, index;

    const double* measurement() const { return &factors.data()[factor * factors.signature().data.size()]; }
  };

  template <class Body>
  void for_each_link(const Body& body) const {
    for (const PoseNodes::LinkSet& set : nodes_.link_sets) {
      const FactorSet& factors = problem_.factor_sets()[set.factor_set];
      if (edges_ == ChordalEdges::trusted && may_be_false(factors)) continue;
      for (size_t factor = 0; factor < factors.count(); ++factor) {
        const size_t index = set.first_link + factor;
        const bool is_loop = nodes_.links[index].from == nodes_.links[index].to;
        if (factors.places().is_on(factor) && !is_loop) body(Link{set.kind, factors, factor, index});
      }
    }
  }

  const VariableSet& set_of(size_t node) const { return problem_.variable_sets()[nodes_.members[node].set]; }

  std::span<const double> given(size_t node) const {
    const size_t size = set_of(node).type().size();
    return set_of(node).values().subspan(nodes_.members[node].index * size, size);
  }

  void load_poses() {
    for (Pose& pose : poses_) pose.setZero();
    if constexpr (D == 3) poses_[nodes_.world()][6] = 1;
    for (size_t node = 0; node < nodes_.world(); ++node) std::ranges::copy(given(node), poses_[node].data());
  }

  // Of these tangent components. A landmark has none of rotation.
  size_t free_components(size_t node, Range components) const {
    const VariableSet& set = set_of(node);
    const size_t end = std::min(components.first + components.count, set.type().tangent_size());
    size_t count = 0;
    for (size_t c = components.first; c < end; ++c) count += set.is_constant(nodes_.members[node].index, c) ? 0 : 1;
    return count;
  }

  // A marginalization prior is valid only near its origin, so its variables stay.
  void hold_constants(Range components) {
    for (size_t node = 0; node < nodes_.count(); ++node)
      held_[node] = node >= nodes_.free_nodes || free_components(node, components) == 0;
    for (const Prior& prior : problem_.priors()) {
      for (const Member variable : prior.variables) {
        if (nodes_.of(variable) != kNone) held_[nodes_.of(variable)] = true;
      }
    }
  }

  void anchor_at(uint32_t node) {
    if (node == kNone || is_anchored_[components_.first_of(node)]) return;
    held_[node] = true;
    is_anchored_[components_.first_of(node)] = true;
  }

  // A part of the graph without a held node keeps one pose where it is. That is the likeliest to fix the caller's
  // frame: one that is partly constant, else one with a factor of its own, else the first.
  void anchor_parts(Range components) {
    std::fill(is_anchored_.begin(), is_anchored_.end(), false);
    for (uint32_t node = 0; node < nodes_.count(); ++node) {
      if (held_[node]) anchor_at(node);
    }
    for (const std::vector<uint32_t>& set : nodes_.of_set) {
      for (const uint32_t node : set) {
        if (node != kNone && free_components(node, components) < components.count) anchor_at(node);
      }
    }
    for (const FactorSet& factors : problem_.factor_sets()) {
      if (factors.arity() != 1) continue;
      for (size_t factor = 0; factor < factors.count(); ++factor) {
        if (factors.places().is_on(factor)) anchor_at(nodes_.of(factors.member(factor, 0)));
      }
    }
    for (const std::vector<uint32_t>& set : nodes_.of_set) {
      for (const uint32_t node : set) anchor_at(node);
    }
  }

  // Fills `weights_`, and holds the nodes that the links with a weight leave undetermined. Returns the geometric mean
  // of the weights, which a few stiff links do not sway.
  template <class WeightOf>
  double weigh_links(Range components, const WeightOf& weight_of) {
    components_.separate();
    double exponents = 0, count = 0;
    for_each_link([&](const Link& link) {
      const double weight = weight_of(link);
      weights_[link.index] = weight;
      if (weight == 0) return;
      components_.join(nodes_.links[link.index].from, nodes_.links[link.index].to);
      exponents += std::ilogb(weight);
      ++count;
    });
    hold_constants(components);
    anchor_parts(components);
    return std::exp2(exponents / std::max(count, 1.0));
  }

  // For X = Rᵀ an edge wants X[b] = Zᵀ X[a]. In the plane the first column says all.
  bool find_rotations(Threads& threads) {
    const double mean = weigh_links(kOfRotation, [](const Link& link) {
      if (link.kind == Kind::sighting) return 0.0;
      const bool of_half_angle = D == 3 && link.kind == Kind::between;
      return rotation_information<D>(link.factors, link.factor) * (of_half_angle ? 0.25 : 1);
    });
    // Noise shrinks the solution far from a held pose. As a change from zero it keeps its digits.
    for (size_t node = 0; node < nodes_.count(); ++node) {
      x_[node].setZero();
      if (held_[node]) x_[node] = rotation_of_pose<D>(poses_[node].data()).transpose();
    }
    system_.begin(x_, D == 2 ? 1 : 3, held_);
    for_each_link([&](const Link& link) {
      if (weights_[link.index] == 0) return;
      system_.add_rotation(link.index, rotation_of_pose<D>(link.measurement()).transpose(),
                           weights_[link.index] + mean / kWeightRange);
    });
    if (!system_.solve(threads)) return false;
    for (size_t node = 0; node < nodes_.count(); ++node) {
      rotations_[node] = x_[node].transpose();
      if (!held_[node]) round_rotation(rotations_[node], poses_[node]);
    }
    return true;
  }

  // The first column of X is the position. A residual is in the frame R[a] Z, and so is its information, unless that is
  // the same in all directions.
  bool find_positions(Threads& threads) {
    const double mean = weigh_links(
        kOfPosition, [](const Link& link) { return position_information<D>(link.factors, link.factor).trace() / D; });
    for (size_t node = 0; node < nodes_.count(); ++node) x_[node].col(0) = poses_[node].template head<D>();
    system_.begin(x_, 1, held_);
    for_each_link([&](const Link& link) {
      if (weights_[link.index] == 0) return;
      const Block& rotation = rotations_[nodes_.links[link.index].from];
      Block information = position_information<D>(link.factors, link.factor);
      if (information != information(0, 0) * Block::Identity()) {
        Block frame = rotation;
        if (link.kind != Kind::sighting) frame *= rotation_of_pose<D>(link.measurement());
        information = frame * information * frame.transpose();
      }
      const double weight = std::min(weights_[link.index], kWeightRange * mean);
      information *= weight / weights_[link.index];
      information.diagonal().array() += std::max(weight, mean) / kWeightRange;
      system_.add_offset(link.index, rotation * Position(link.measurement()), information);
    });
    if (!system_.solve(threads)) return false;
    for (size_t node = 0; node < nodes_.free_nodes; ++node) poses_[node].template head<D>() = x_[node].col(0);
    return true;
  }

  void write_step(std::span<double> step) const {
    for (size_t node = 0; node < nodes_.free_nodes; ++node) {
      const std::span<const double> from = given(node);
      if (std::equal(from.begin(), from.end(), poses_[node].data())) continue;
      const Member variable = nodes_.members[node];
      const Manifold& type = set_of(node).type();
      double* own = &step[problem_.tangent_offset(variable)];
      type.local_coordinates(poses_[node].data(), from.data(), own);
      for (size_t c = 0; c < type.tangent_size(); ++c) {
        if (set_of(node).is_constant(variable.index, c)) own[c] = 0;
      }
    }
  }

  const Problem& problem_;
  PoseNodes nodes_;
  LinkSystem<D> system_;
  ChordalEdges edges_ = ChordalEdges::all;
  Components components_;
  std::vector<bool> held_;
  std::vector<bool> is_anchored_;  // for the first node of each component
  LongVector<double> weights_;     // per link
  LongVector<Block> x_, rotations_;
  LongVector<Pose> poses_;
};

}  // namespace

template <int D>
std::unique_ptr<ChordalStart> make_chordal_start(const SymbolicAnalysis& analysis, Isa isa) {
  if (!has_edges<D>(analysis.problem())) return nullptr;
  PoseNodes nodes = find_pose_nodes<D>(analysis);
  if (nodes.free_nodes == 0) return nullptr;
  return std::make_unique<ChordalStartIn<D>>(analysis.problem(), std::move(nodes), isa);
}

template std::unique_ptr<ChordalStart> make_chordal_start<2>(const SymbolicAnalysis&, Isa);
template std::unique_ptr<ChordalStart> make_chordal_start<3>(const SymbolicAnalysis&, Isa);

}  // namespace lsq
