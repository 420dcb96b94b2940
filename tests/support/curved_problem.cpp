#include "support/curved_problem.hpp"

#include "base/text.hpp"
#include "support/formulas.hpp"
#include "support/linear_problem.hpp"

namespace lsq::testing {

using Eigen::MatrixXd;
using Eigen::VectorXd;

struct CurvedProblem::Type {
  std::string name;        // of a vector or a sphere, without its size
  Eigen::Index space = 0;  // that a group acts on
  bool shifts = false, scales = false;

  bool is_sphere() const { return name == "sphere"; }
  bool is_vector() const { return name == "vector"; }
  size_t group_size() const { return (shifts ? space : 0) + (space == 2 ? 1 : 4) + (scales ? 1 : 0); }
  size_t tangent_size(size_t size) const { return size - (is_sphere() || space == 3 ? 1 : 0); }

  std::string formula(const std::string& x) const {
    if (space == 0) return x;
    return fmt::format(
        fmt::runtime(space == 2 ? "{0} * [1, 0], {0} * [0, 1]" : "{0} * [1, 0, 0], {0} * [0, 1, 0], {0} * [0, 0, 1]"),
        x);
  }

  MatrixXd element(const double* x) const {
    MatrixXd matrix = MatrixXd::Identity(space + 1, space + 1);
    for (Eigen::Index i = 0; shifts && i < space; ++i) matrix(i, space) = *x++;
    if (space == 2) matrix.topLeftCorner(2, 2) = Eigen::Rotation2Dd(*x).matrix();
    if (space == 3) matrix.topLeftCorner(3, 3) = Eigen::Quaterniond(x).matrix() * (scales ? x[4] : 1);
    return matrix;
  }

  MatrixXd exponential(const double* step) const {
    MatrixXd twist = MatrixXd::Zero(space + 1, space + 1);
    for (Eigen::Index i = 0; shifts && i < space; ++i) twist(i, space) = *step++;
    if (space == 2) twist(1, 0) = step[0];
    for (int axis = 0; space == 3 && axis < 3; ++axis) twist((axis + 2) % 3, (axis + 1) % 3) = step[axis];
    twist.topLeftCorner(space, space) -= twist.topLeftCorner(space, space).transpose().eval();
    if (scales) twist.diagonal().head(3).setConstant(step[3]);
    MatrixXd term = MatrixXd::Identity(space + 1, space + 1), sum = term;
    for (int order = 1; term.norm() > 1e-18; ++order) sum += term = term * twist / order;
    return sum;
  }

  // Those of x after a step.
  VectorXd features(const double* x, size_t size, const VectorXd& step) const {
    const VectorXd values = VectorXd::Map(x, static_cast<Eigen::Index>(size));
    if (is_vector()) return values + step;
    if (is_sphere()) {
      VectorXd mirror = values;  // takes the last axis to ±x, and so the others to its tangent plane
      mirror.tail(1)[0] += std::copysign(1, mirror.tail(1)[0]);
      VectorXd along = VectorXd::Zero(values.size());
      along.head(step.size()) = step;
      along -= 2 * mirror.dot(along) / mirror.squaredNorm() * mirror;
      return std::cos(step.norm()) * values + std::sin(step.norm()) * along.normalized();
    }
    const MatrixXd moved = element(x) * exponential(step.data());
    return (moved.topLeftCorner(space, space).colwise() + moved.col(space).head(space)).reshaped();
  }
};

namespace {

const std::vector<CurvedProblem::Type> kCurvedTypes = {{"vector"}, {"vector"},       {"vector"},
                                                       {"sphere"}, {"so2", 2},       {"se2", 2, true},
                                                       {"so3", 3}, {"se3", 3, true}, {"sim3", 3, true, true}};

constexpr double kLossScale = 0.7;

struct ReferenceLoss {
  const char* name;
  double (*rho)(double);
  double (*slope)(double);
};

const std::vector<ReferenceLoss> kReferenceLosses = {
    {"none", [](double s) { return s; }, [](double) { return 1.0; }},
    {"huber", [](double s) { return s <= 1 ? s : 2 * std::sqrt(s) - 1; },
     [](double s) { return s <= 1 ? 1 : 1 / std::sqrt(s); }},
    {"soft-l1", [](double s) { return 2 * (std::sqrt(1 + s) - 1); }, [](double s) { return 1 / std::sqrt(1 + s); }},
    {"cauchy", [](double s) { return std::log1p(s); }, [](double s) { return 1 / (1 + s); }},
    {"geman-mcclure", [](double s) { return s / (1 + s); }, [](double s) { return std::pow(1 + s, -2); }},
    {"tukey", [](double s) { return (1 - std::pow(std::max(1 - s, 0.0), 3)) / 3; },
     [](double s) { return std::pow(std::max(1 - s, 0.0), 2); }},
    {"smooth-truncated", [](double s) { return s <= 1 ? s - s * s / 2 : 0.5; },
     [](double s) { return std::max(1 - s, 0.0); }}};

}  // namespace

CurvedProblem::CurvedProblem(uint64_t seed) {
  Random random(seed);
  const size_t sets = 1 + random.below(4);
  for (size_t set = 0; set < sets; ++set) add_variables(random);
  start_ = problem_.values();
  for (size_t set = 0; set < sets; ++set) add_factors({static_cast<lsq_variables>(set)}, true, random);
  for (size_t left = 1 + random.below(3); left > 0; --left) {
    std::vector<lsq_variables> arguments(1 + random.below(3));
    for (lsq_variables& set : arguments) set = static_cast<lsq_variables>(random.below(sets));
    add_factors(arguments, false, random);
  }
}

void CurvedProblem::add_variables(Random& random) {
  const Type& type = kCurvedTypes[random.below(kCurvedTypes.size())];
  const size_t size = type.space > 0 ? type.group_size() : (type.is_sphere() ? 2 : 1) + random.below(9);
  const size_t count = 1 + random.below(10);
  Vector values = normals(random, size * count);
  for (size_t i = 1; type.scales && i <= count; ++i) values[i * size - 1] = random.uniform(0.7, 1.4);
  const lsq_variables set =
      problem_.add(type.space > 0 ? type.name : fmt::format("{}({})", type.name, size), size, values);
  for (size_t i = 0; i < count; ++i) {
    Variable& variable = variables_.emplace_back(Variable{&type, set, size, lower_.size(), columns_});
    const bool whole = i > 0 && random.below(8) == 0;
    for (size_t c = 0; c < type.tangent_size(size); ++c, ++columns_) {
      variable.constant.push_back(whole || (!type.is_sphere() && random.below(12) == 0));
      check(lsq_problem_set_constant_component(problem_.get(), set, static_cast<int64_t>(i), 1, static_cast<int32_t>(c),
                                               variable.constant.back() ? 1 : 0));
    }
    for (size_t c = 0; c < size; ++c) {
      const auto room = [&] { return std::array{0.0, 0.02, double{INFINITY}}[type.is_vector() ? random.below(3) : 2]; };
      lower_.push_back(values[i * size + c] - room());
      upper_.push_back(values[i * size + c] + room());
    }
  }
  first_variables_.push_back(variables_.size());
}

// Each factor's last column puts its residual near zero at the start, or for a few, far from it.
void CurvedProblem::add_factors(const std::vector<lsq_variables>& sets, bool priors, Random& random) {
  const auto count_of = [&](lsq_variables set) { return first_variables_[set + 1] - first_variables_[set]; };
  const size_t count = priors ? count_of(sets[0]) : 1 + random.below(40);
  const size_t loss = priors ? 0 : random.below(kReferenceLosses.size());
  const size_t chosen_rows = 1 + random.below(6);
  std::vector<int32_t> indices;
  Vector data, weights;
  for (size_t i = 0; i < count; ++i) {
    Factor& factor =
        factors_.emplace_back(Factor{.weight = weights.emplace_back(random.uniform(0.5, 2)), .loss = loss});
    Vector inputs;
    for (const lsq_variables set : sets) {
      indices.push_back(static_cast<int32_t>(priors ? i : random.below(count_of(set))));
      const Variable& variable = variables_[factor.variables.emplace_back(first_variables_[set] + indices.back())];
      const VectorXd still = VectorXd::Zero(std::ssize(variable.constant));
      for (const double feature : variable.type->features(&start_[variable.first_value], variable.size, still))
        inputs.push_back(feature);
    }
    const Eigen::Index width = std::ssize(inputs), height = priors ? width : static_cast<Eigen::Index>(chosen_rows);
    factor.matrix = MatrixXd::Identity(height, width + 1);
    for (double& entry : factor.matrix.reshaped()) entry = priors ? entry : 0.5 * random.normal();
    const Vector noise = normals(random, height, !priors && random.below(6) == 0 ? 0.4 : 0.1);
    factor.matrix.col(width) =
        factor.matrix.leftCols(width) * VectorXd::Map(inputs.data(), width) + VectorXd::Map(noise.data(), height);
    for (const double entry : factor.matrix.transpose().reshaped()) data.push_back(entry);
    rows_ += height;
  }
  std::string source =
      fmt::format("data a: matrix({}, {})\n", factors_.back().matrix.rows(), factors_.back().matrix.cols());
  std::vector<std::string> inputs;
  for (const lsq_variables set : sets) {
    const Variable& variable = variables_[first_variables_[set]];
    const std::string name = fmt::format("x{}", inputs.size());
    source += fmt::format("variable {}: {}{}\n", name, variable.type->name,
                          variable.type->space > 0 ? "" : fmt::format("({})", variable.size));
    inputs.push_back(variable.type->formula(name));
  }
  source += fmt::format("r = a * [{}, -1]\nresidual r + sin(r) / 4", join(inputs, ", "));
  const lsq_factors added = problem_.add(parse(source).get(), sets, indices, data);
  check(lsq_problem_set_weights(problem_.get(), added, 0, std::ssize(weights), weights.data()));
  check(lsq_problem_set_loss(problem_.get(), added, kReferenceLosses[loss].name, kLossScale));
}

bool CurvedProblem::has_sphere() const {
  return std::ranges::any_of(variables_, [](const Variable& variable) { return variable.type->is_sphere(); });
}

void CurvedProblem::restart(bool bounded) {
  bounded_ = bounded;
  for (size_t set = 0; set + 1 < first_variables_.size(); ++set) {
    const Variable& first = variables_[first_variables_[set]];
    const auto count = static_cast<int64_t>(first_variables_[set + 1] - first_variables_[set]);
    check(lsq_problem_set_values(problem_.get(), first.set, 0, count, &start_[first.first_value]));
    if (!first.type->is_vector()) continue;
    check(lsq_problem_set_bounds(problem_.get(), first.set, 0, count, bounded ? &lower_[first.first_value] : nullptr,
                                 bounded ? &upper_[first.first_value] : nullptr));
  }
}

CurvedProblem::Linearization CurvedProblem::linearize() const {
  constexpr double kStep = 1e-5;
  const Vector values = problem_.values();
  std::vector<MatrixXd> features;  // per variable: them, and then their derivatives
  for (const Variable& variable : variables_) {
    const Eigen::Index tangent = std::ssize(variable.constant);
    const auto at = [&](Eigen::Index c, double length) {
      return variable.type->features(&values[variable.first_value], variable.size, length * VectorXd::Unit(tangent, c));
    };
    MatrixXd& own = features.emplace_back(at(0, 0));
    own.conservativeResize(own.rows(), 1 + tangent);
    for (Eigen::Index c = 0; c < tangent; ++c)
      own.col(1 + c) = (at(c, kStep) - at(c, -kStep)) * (variable.constant[c] ? 0 : 0.5 / kStep);
  }
  Linearization system{MatrixXd::Zero(static_cast<Eigen::Index>(rows_), static_cast<Eigen::Index>(columns_))};
  system.residuals.resize(system.jacobian.rows());
  Eigen::Index row = 0;
  for (const Factor& factor : factors_) {
    const Eigen::Index height = factor.matrix.rows();
    VectorXd r = -factor.matrix.rightCols(1);
    Eigen::Index column = 0;
    for (const size_t variable : factor.variables) {
      const MatrixXd product = factor.matrix.middleCols(column, features[variable].rows()) * features[variable];
      r += product.col(0);
      system.jacobian.block(row, static_cast<Eigen::Index>(variables_[variable].first_column), height,
                            product.cols() - 1) += product.rightCols(product.cols() - 1);
      column += features[variable].rows();
    }
    double square = 0;
    for (const double entry : r) square += factor.weight * std::pow((entry + std::sin(entry) / 4) / kLossScale, 2);
    system.cost += kLossScale * kLossScale * kReferenceLosses[factor.loss].rho(square) / 2;
    const double root = std::sqrt(factor.weight * kReferenceLosses[factor.loss].slope(square));
    for (const double entry : r) {
      system.jacobian.row(row) *= root * (1 + std::cos(entry) / 4);
      system.residuals[row++] = root * (entry + std::sin(entry) / 4);
    }
  }
  return system;
}

Vector CurvedProblem::dense_step(const Linearization& system, double damping, bool marquardt) {
  const auto rows = static_cast<size_t>(system.jacobian.rows()), columns = static_cast<size_t>(system.jacobian.cols());
  Vector matrix((rows + columns) * columns), target(rows + columns);
  MatrixXd::Map(matrix.data(), system.jacobian.cols(), system.jacobian.rows()) = system.jacobian.transpose();
  VectorXd::Map(target.data(), system.residuals.size()) = -system.residuals;
  for (size_t c = 0; c < columns; ++c) {
    const double square = system.jacobian.col(static_cast<Eigen::Index>(c)).squaredNorm();
    matrix[(rows + c) * columns + c] = square == 0 ? 1 : std::sqrt(damping * (marquardt ? square : 1));
  }
  return least_squares(matrix, target);
}

Vector CurvedProblem::features_after(const Vector& step) const {
  const Vector values = problem_.values();
  Vector all;
  for (const Variable& variable : variables_) {
    const VectorXd own = VectorXd::Map(&step[variable.first_column], std::ssize(variable.constant));
    for (const double feature : variable.type->features(&values[variable.first_value], variable.size, own))
      all.push_back(feature);
  }
  return all;
}

Vector CurvedProblem::features() const { return features_after(Vector(columns_)); }

Vector CurvedProblem::features_after_step(double damping, bool marquardt) const {
  return features_after(dense_step(linearize(), damping, marquardt));
}

bool CurvedProblem::is_within_bounds() const {
  const Vector values = problem_.values();
  for (size_t i = 0; bounded_ && i < values.size(); ++i) {
    if (!(values[i] >= lower_[i] && values[i] <= upper_[i])) return false;
  }
  return true;
}

CurvedProblem::Verdict CurvedProblem::judge(double slack) const {
  Linearization system = linearize();
  const Vector values = problem_.values();
  for (const Variable& variable : variables_) {
    for (size_t c = 0; bounded_ && variable.type->is_vector() && c < variable.size; ++c) {
      auto column = system.jacobian.col(static_cast<Eigen::Index>(variable.first_column + c));
      const size_t i = variable.first_value + c;
      if (column.dot(system.residuals) > 0 ? values[i] <= lower_[i] + slack : values[i] >= upper_[i] - slack)
        column.setZero();
    }
  }
  const Vector step = dense_step(system, 0, false);
  return {system.cost, VectorXd::Map(step.data(), std::ssize(step)).cwiseAbs().maxCoeff()};
}

}  // namespace lsq::testing
