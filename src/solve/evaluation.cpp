#include "solve/evaluation.hpp"

#include <algorithm>
#include <numeric>

#include "evaluate/host_linearization.hpp"
#include "linear/jacobian_products.hpp"

namespace lsq {
namespace {

// The problem at its values. It refuses residuals and derivatives that are not finite.
class Evaluation {
 public:
  explicit Evaluation(const Problem& problem)
      : lanes_(problem, natural_orders(problem, kLanes<double>), {fastest_isa()}, threads_) {
    lanes_.load(state_);
  }

  double cost() {
    const double cost = lanes_.cost(state_, state_).value;
    if (!std::isfinite(cost)) refuse_residual();
    return cost;
  }

  // Calls body(rows, row).
  template <class Body>
  void for_each_residual(const Body& body) {
    bool finite = true;
    lanes_.for_each_residual(state_, state_, [&](const FactorRows<double>& rows) {
      for (size_t row = 0; row < rows.rows; ++row) {
        finite = finite && std::isfinite(rows.residual(row));
        body(rows, row);
      }
    });
    if (!finite) refuse_residual();
  }

  // With their residuals and derivatives.
  std::span<const DenseFactor<double>> priors() {
    linearization_.linearize_priors(state_);
    return linearization_.dense_factors();
  }

  std::vector<double> gradient() {
    linearization_.linearize(state_);
    std::vector<double> gradient(lanes_.problem().tangent_offsets().back());
    JacobianProducts<double>(lanes_.structure()).gradient(linearization_, gradient.data());
    if (!std::ranges::all_of(gradient, [](double entry) { return std::isfinite(entry); })) refuse_derivative();
    return gradient;
  }

  // Calls body(rows, row, column, derivative), without the losses.
  template <class Body>
  void for_each_derivative(const Body& body) {
    const Problem& problem = lanes_.problem();
    bool finite = true;
    lanes_.widen_losses(0);
    linearization_.linearize_lanes(state_, state_);
    linearization_.for_each_factor([&](const FactorRows<double>& rows) {
      rows.for_each_derivative([&](size_t set, size_t variable, size_t c, size_t row, double derivative) {
        finite = finite && std::isfinite(derivative) && std::isfinite(rows.residual(row));
        const size_t tangent = problem.variable_sets()[set].type().tangent_size();
        body(rows, row, problem.tangent_offsets()[set] + variable * tangent + c, derivative);
      });
    });
    if (!finite) refuse_derivative();
  }

 private:
  [[noreturn]] void refuse_derivative() {
    if (const auto fault = linearization_.find_bad_derivative()) fail(Fault::numeric, "{}", *fault);
    refuse_residual();
  }

  [[noreturn]] void refuse_residual() {
    fail(Fault::numeric, "{}", lanes_.find_bad_residual(state_, state_).value_or("the cost overflows"));
  }

  Threads threads_{1};
  LaneProblem<double> lanes_;
  HostLinearization<double> linearization_{lanes_};
  State<double> state_;
};

// Calls body(rows, columns) for each factor in order and then for each prior, with the ascending columns of its rows.
template <class Body>
void for_each_pattern(const Problem& problem, const Body& body) {
  const std::span<const size_t> offsets = problem.tangent_offsets();
  std::vector<int64_t> columns;
  for (const FactorSet& factors : problem.factor_sets()) {
    for (size_t factor = 0; factor < factors.count(); ++factor) {
      columns.clear();
      for (size_t k = 0; k < factors.arity(); ++k) {
        const size_t set = factors.variable_set(k);
        const size_t tangent = problem.variable_sets()[set].type().tangent_size();
        const size_t first = offsets[set] + factors.variable(factor, k) * tangent;
        for (size_t c = 0; c < tangent; ++c) columns.push_back(static_cast<int64_t>(first + c));
      }
      std::ranges::sort(columns);
      columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
      body(factors.signature().residual_size, columns);
    }
  }
  for (const Prior& prior : problem.priors()) {
    columns.clear();
    for (const Member variable : prior.variables) {
      for (size_t c = 0; c < problem.type_of(variable).tangent_size(); ++c)
        columns.push_back(static_cast<int64_t>(problem.tangent_offset(variable) + c));
    }
    std::ranges::sort(columns);
    body(prior.residuals(), columns);
  }
}

// ρ′ of each factor, from its `rows` residuals. A loss is a model, so ρ′ is the Jacobian of a problem with one such
// factor for each squared norm. One that is not finite gets 0.
std::vector<double> loss_slopes(const Loss& loss, std::span<const double> residuals, size_t rows) {
  std::vector<double> squares(residuals.size() / rows);
  for (size_t i = 0; i < residuals.size(); ++i) squares[i / rows] += std::pow(residuals[i] / loss.scale, 2);
  std::vector<int32_t> finite;
  for (size_t factor = 0; factor < squares.size(); ++factor) {
    if (std::isfinite(squares[factor])) {
      finite.push_back(static_cast<int32_t>(factor));
    } else {
      squares[factor] = 0;
    }
  }

  std::vector<double> finite_slopes(finite.size(), 1);
  if (loss.model) {
    Problem norms;
    norms.add_variables(Manifold::vector(1), squares.size(), squares.data());
    norms.add_factors<double>(loss.model, std::array{0}, finite.size(), finite.data(), nullptr);
    finite_slopes = evaluate_jacobian(norms).values;
  }
  std::vector<double> slopes(squares.size());
  for (size_t i = 0; i < finite.size(); ++i) slopes[static_cast<size_t>(finite[i])] = std::max(finite_slopes[i], 0.0);
  return slopes;
}

}  // namespace

double evaluate_cost(const Problem& problem) { return Evaluation(problem).cost(); }

std::vector<double> evaluate_residuals(const Problem& problem) {
  const std::span<const size_t> offsets = problem.residual_offsets();
  std::vector<double> residuals(offsets.back());
  Evaluation evaluation(problem);
  evaluation.for_each_residual([&](const FactorRows<double>& rows, size_t row) {
    residuals[offsets[rows.set] + rows.factor * rows.rows + row] = rows.residual(row);
  });
  double* out = residuals.data() + offsets[problem.factor_sets().size()];
  for (const DenseFactor<double>& prior : evaluation.priors()) out = std::copy_n(prior.residuals, prior.rows, out);
  return residuals;
}

std::vector<double> evaluate_gradient(const Problem& problem) { return Evaluation(problem).gradient(); }

std::vector<double> evaluate_loss_weights(const Problem& problem) {
  const std::vector<double> residuals = evaluate_residuals(problem);
  std::vector<double> weights;
  for (const FactorSet& factors : problem.factor_sets()) {
    const size_t rows = factors.signature().residual_size;
    const std::span<const double> own = std::span(residuals).subspan(weights.size(), factors.count() * rows);
    for (const double slope : loss_slopes(factors.loss(), own, rows)) weights.insert(weights.end(), rows, slope);
  }
  weights.resize(residuals.size(), 1);
  return weights;
}

// Only these factors get lanes, so no other model is called.
FactorFits evaluate_factors(const Problem& problem, size_t set, Range range) {
  const FactorSet& factors = problem.factor_sets()[set];
  const size_t rows = factors.signature().residual_size;
  std::vector<uint32_t> live;
  for (size_t factor = range.first; factor < range.first + range.count; ++factor) {
    if (factors.places().is_live(factor)) live.push_back(static_cast<uint32_t>(factor));
  }
  std::vector<LaneOrder> orders(problem.factor_sets().size());
  orders[set].assign(round_up(live.size(), kLanes<double>), kNone);
  std::ranges::copy(live, orders[set].data());

  Threads threads(1);
  LaneProblem<double> lanes(problem, std::move(orders), {fastest_isa()}, threads);
  State<double> state;
  lanes.load_factors();
  lanes.switch_all_on();
  lanes.load_values(state);
  FactorFits fits{.residuals = std::vector<double>(range.count * rows)};
  lanes.for_each_residual(state, state, [&](const FactorRows<double>& factor) {
    for (size_t row = 0; row < rows; ++row)
      fits.residuals[(factor.factor - range.first) * rows + row] = factor.residual(row);
  });
  fits.weights = loss_slopes(factors.loss(), fits.residuals, rows);
  for (size_t i = 0; i < range.count; ++i) {
    if (!factors.places().is_live(range.first + i)) fits.weights[i] = 0;
  }
  return fits;
}

size_t count_jacobian_entries(const Problem& problem) {
  size_t entries = 0;
  for_each_pattern(problem,
                   [&](size_t rows, const std::vector<int64_t>& columns) { entries += rows * columns.size(); });
  return entries;
}

SparseJacobian evaluate_jacobian(const Problem& problem) {
  SparseJacobian jacobian{.row_starts = {0}};
  for_each_pattern(problem, [&](size_t rows, const std::vector<int64_t>& columns) {
    for (size_t row = 0; row < rows; ++row) {
      jacobian.columns.insert(jacobian.columns.end(), columns.begin(), columns.end());
      jacobian.row_starts.push_back(static_cast<int64_t>(jacobian.columns.size()));
    }
  });
  jacobian.values.resize(jacobian.columns.size());
  const std::span<const size_t> offsets = problem.residual_offsets();
  const int64_t* columns = jacobian.columns.data();
  const auto add = [&](size_t row, size_t column, double derivative) {
    const int64_t* bounds = &jacobian.row_starts[row];
    const int64_t* entry = std::lower_bound(columns + bounds[0], columns + bounds[1], static_cast<int64_t>(column));
    jacobian.values[static_cast<size_t>(entry - columns)] += derivative;
  };
  Evaluation evaluation(problem);
  evaluation.for_each_derivative([&](const FactorRows<double>& rows, size_t row, size_t column, double derivative) {
    add(offsets[rows.set] + rows.factor * rows.rows + row, column, derivative);
  });
  size_t first_row = offsets[problem.factor_sets().size()];
  for (const DenseFactor<double>& prior : evaluation.priors()) {
    for (size_t row = 0; row < prior.rows; ++row) {
      for (const DenseArgument& argument : prior.arguments) {
        for (size_t c = 0; c < argument.size; ++c)
          add(first_row + row, argument.step_offset + c, prior.derivative(row, argument, c));
      }
    }
    first_row += prior.rows;
  }
  return jacobian;
}

}  // namespace lsq
