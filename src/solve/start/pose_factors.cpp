#include "solve/start/pose_factors.hpp"

#include "model/builtin/builtin.hpp"

namespace lsq {
namespace {

bool pulls_as_builtin(const FactorSet& factors, size_t arity, std::string_view name) {
  if (factors.arity() != arity || factors.places().live() == 0) return false;
  for (size_t argument = 0; argument < arity; ++argument) {
    if (factors.is_held(argument)) return false;
  }
  return is_builtin(factors.model(), name);
}

// Calls body(row, column, entry) for the first `size` rows and columns of the upper triangular U with the information
// UᵀU.
template <class Body>
void for_each_root_entry(const FactorSet& factors, size_t factor, int size, const Body& body) {
  const size_t width = factors.weights().width();
  const double* entries = factors.weights().roots().data() + factor * width;
  for (int row = 0; row < size; ++row) {
    if (width <= 1) {
      body(row, row, width == 0 ? 1 : *entries);
      continue;
    }
    for (int column = row; column < size; ++column) body(row, column, entries[column - row]);
    entries += factors.signature().residual_size - row;
  }
}

}  // namespace

template <int D>
bool is_between(const FactorSet& factors) {
  return pulls_as_builtin(factors, 2, D == 2 ? "se2_between" : "se3_between");
}

template <int D>
bool is_sighting(const FactorSet& factors) {
  return D == 2 && pulls_as_builtin(factors, 2, "se2_landmark");
}

template <int D>
bool is_pose_prior(const FactorSet& factors) {
  return pulls_as_builtin(factors, 1, D == 2 ? "prior(se2)" : "prior(se3)");
}

template <int D>
bool has_edges(const Problem& problem) {
  const auto is_edge = [](const FactorSet& factors) { return is_between<D>(factors) || is_sighting<D>(factors); };
  return std::ranges::any_of(problem.factor_sets(), is_edge);
}

template <int D>
Eigen::Matrix<double, D, D> position_information(const FactorSet& factors, size_t factor) {
  Eigen::Matrix<double, D, D> root = Eigen::Matrix<double, D, D>::Zero();
  for_each_root_entry(factors, factor, D, [&](int row, int column, double entry) { root(row, column) = entry; });
  return root.transpose() * root;
}

template <int D>
double rotation_information(const FactorSet& factors, size_t factor) {
  constexpr int kResiduals = D * (D + 1) / 2;
  assert(factors.signature().residual_size == kResiduals);
  double trace = 0;
  for_each_root_entry(factors, factor, kResiduals, [&](int /*row*/, int column, double entry) {
    if (column >= D) trace += entry * entry;
  });
  return trace / (kResiduals - D);
}

template bool is_between<2>(const FactorSet&);
template bool is_between<3>(const FactorSet&);
template bool is_sighting<2>(const FactorSet&);
template bool is_sighting<3>(const FactorSet&);
template bool is_pose_prior<2>(const FactorSet&);
template bool is_pose_prior<3>(const FactorSet&);
template bool has_edges<2>(const Problem&);
template bool has_edges<3>(const Problem&);
template Eigen::Matrix2d position_information<2>(const FactorSet&, size_t);
template Eigen::Matrix3d position_information<3>(const FactorSet&, size_t);
template double rotation_information<2>(const FactorSet&, size_t);
template double rotation_information<3>(const FactorSet&, size_t);

}  // namespace lsq
