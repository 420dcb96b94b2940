#include "solve/derivative_check.hpp"

#include <cmath>
#include <limits>
#include <numeric>

#include "evaluate/host_linearization.hpp"

namespace lsq {
namespace {

// A factor set alone, with a copy of each variable for each factor, so that one evaluation tries a step in all factors.
Problem unshare(const Problem& problem, const FactorSet& factors) {
  Problem copy;
  std::vector<int32_t> sets(factors.arity()), indices(factors.indices().size());
  for (size_t k = 0; k < factors.arity(); ++k) {
    const VariableSet& variables = problem.variable_sets()[factors.variable_set(k)];
    const size_t size = variables.type().size();
    std::vector<double> values(factors.count() * size);
    for (size_t i = 0; i < factors.count(); ++i) {
      std::copy_n(&variables.values()[factors.variable(i, k) * size], size, &values[i * size]);
      indices[i * factors.arity() + k] = static_cast<int32_t>(i);
    }
    sets[k] = static_cast<int32_t>(copy.add_variables(variables.type(), factors.count(), values.data()));
  }
  copy.add_factors(factors.shared_model(), sets, factors.count(), indices.data(), factors.data().data());
  copy.edit_data(0).bindings() = factors.bindings();
  for (size_t i = 0; i < factors.count(); ++i) {
    if (!factors.places().is_on(i)) copy.edit_data(0).set_on({i, 1}, false);
  }
  return copy;
}

struct Entry {
  double given = 0, numeric = std::numeric_limits<double>::quiet_NaN();
  double error = std::numeric_limits<double>::infinity();
};

class Checker {
 public:
  explicit Checker(const Problem& problem)
      : problem_(problem),
        factors_(problem.factor_sets()[0]),
        rows_(factors_.signature().residual_size),
        lanes_(problem, natural_orders(problem, kLanes<double>), {fastest_isa()}, threads_),
        largest_(factors_.count()) {
    lanes_.load(state_);
    linearization_.linearize(state_);
    linearization_.for_each_factor([&](const FactorRows<double>& rows) {
      rows.for_each_derivative([&](size_t, size_t factor, size_t, size_t, double derivative) {
        largest_[factor] = std::max(largest_[factor], std::abs(derivative));
      });
    });
  }

  // One column of every factor. No one step suits every model, so each entry is judged by the step that agrees best.
  std::vector<Entry> column(size_t argument, size_t component) {
    std::vector<Entry> entries(factors_.count() * rows_);
    linearization_.for_each_factor([&](const FactorRows<double>& rows) {
      rows.for_each_derivative([&](size_t set, size_t factor, size_t c, size_t row, double derivative) {
        if (set == argument && c == component) entries[factor * rows_ + row].given = derivative;
      });
    });
    // An entry far below the rest of its column, or of its factor, is judged against those.
    constexpr double kShareOfColumn = 1e-3, kShareOfFactor = 1e-6;
    std::vector<double> floors(largest_.size());
    for (size_t i = 0; i < entries.size(); ++i) {
      const size_t factor = i / rows_;
      floors[factor] =
          std::max({floors[factor], kShareOfColumn * std::abs(entries[i].given), kShareOfFactor * largest_[factor]});
    }
    constexpr double kUsualStep = 1e-5;  // about ∛ε, which suits a central difference at the scale 1
    for (const double step : {1e-2, 1e-4, 1e-5, 1e-6, 1e-8, 1e-10, 1e-12}) {
      const std::vector<double> ahead = residuals_after(argument, component, step);
      const std::vector<double> behind = residuals_after(argument, component, -step);
      for (size_t i = 0; i < entries.size(); ++i) {
        const double numeric = (ahead[i] - behind[i]) / (2 * step);
        const double scale = std::max({std::abs(entries[i].given), std::abs(numeric), floors[i / rows_]});
        // A short step that is lost in rounding finds zero whatever the derivative is, and must not vouch for a zero.
        const bool lost = numeric == 0 && step < kUsualStep && !std::isnan(entries[i].numeric);
        const double error = numeric == entries[i].given ? 0 : std::abs(numeric - entries[i].given) / scale;
        if (error < entries[i].error && !lost) entries[i] = {entries[i].given, numeric, error};
      }
    }
    return entries;
  }

 private:
  std::vector<double> residuals_after(size_t argument, size_t component, double length) {
    const std::span<const size_t> offsets = problem_.tangent_offsets();
    std::vector<double> step(offsets.back()), residuals(factors_.count() * rows_);
    const size_t tangent = problem_.variable_sets()[argument].type().tangent_size();
    for (size_t i = offsets[argument] + component; i < offsets[argument + 1]; i += tangent) step[i] = length;
    lanes_.retract(state_, step.data(), moved_);
    lanes_.for_each_residual(moved_, state_, [&](const FactorRows<double>& rows) {
      for (size_t row = 0; row < rows_; ++row) residuals[rows.factor * rows_ + row] = rows.residual(row);
    });
    return residuals;
  }

  const Problem& problem_;
  const FactorSet& factors_;
  size_t rows_;
  Threads threads_{1};
  LaneProblem<double> lanes_;
  HostLinearization<double> linearization_{lanes_};
  State<double> state_, moved_;
  std::vector<double> largest_;
};

}  // namespace

void check_derivatives(const Problem& problem, double tolerance) {
  std::string worst;
  for (size_t set = 0; set < problem.factor_sets().size(); ++set) {
    const FactorSet& factors = problem.factor_sets()[set];
    if (factors.count() == 0) continue;
    const Problem copy = unshare(problem, factors);
    Checker checker(copy);
    for (size_t k = 0; k < factors.arity(); ++k) {
      for (size_t c = 0; c < copy.variable_sets()[k].type().tangent_size(); ++c) {
        const std::vector<Entry> entries = checker.column(k, c);
        const auto entry = std::ranges::max_element(entries, {}, &Entry::error);
        if (entry->error <= tolerance) continue;
        tolerance = entry->error;
        const auto index = static_cast<size_t>(entry - entries.begin());
        const size_t rows = factors.signature().residual_size;
        worst = fmt::format(
            "factor set {}, factor {}: the derivative of residual {} by component {} of argument {} is {}, "
            "but finite differences give {:.6g}",
            set, index / rows, index % rows, c, k, entry->given, entry->numeric);
      }
    }
  }
  if (!worst.empty()) fail(Fault::numeric, "{}", worst);
}

}  // namespace lsq
