#include "solve/covariance/covariance.hpp"

#include "solve/unused_options.hpp"

namespace lsq {
namespace {

const Problem& local_problem(const Problem& problem) {
  if (problem.is_distributed()) fail(Fault::unsupported, "there is no covariance of a problem that is distributed");
  return problem;
}

void symmetrize(MatrixView<double> block) {
  for (size_t i = 0; i < block.rows; ++i) {
    for (size_t j = 0; j < i; ++j) {
      block(i, j) = (block(i, j) + block(j, i)) / 2;
      block(j, i) = block(i, j);
    }
  }
}

}  // namespace

Covariance::Covariance(const Problem& problem, const Options& options)
    : decomposition_(local_problem(problem), options),
      algebra_(decomposition_.backend(), DenseWork::factorization, 0),
      selected_(root().factor(),
                decomposition_.config().solver == LinearSolver::qr ? SelectedInverse::Form::root
                                                                   : SelectedInverse::Form::plain,
                algebra_, decomposition_.backend().isa()),
      error_(decomposition_.error()) {
  if (options.gauge == GaugeChoice::none) require_full_rank(decomposition_);
  warnings_ = find_doubts(decomposition_);
  warn_of_unused_covariance_options(options, decomposition_.config(), decomposition_.backend(), warnings_);
}

// R⁻ᵀAᵀ for the couplings A of these variables, side by side.
Vectors Covariance::solved_couplings(std::span<const uint32_t> variables) const {
  size_t count = 0;
  for (const uint32_t variable : variables) count += jacobian().components_of(variable).count;
  require_memory(static_cast<double>(root().kept_size() * count) * sizeof(double), "a joint covariance");
  Vectors solved(root().kept_size(), count);
  size_t column = 0;
  for (const uint32_t variable : variables) {
    const SparseRows rows = root().coupling(variable);
    size_t first = 0;
    for (const SparseRows::Run run : rows.runs) {
      algebra_.copy(rows.entries.view().column_range(first, run.count).transposed(),
                    solved.view().block(run.first, column, run.count, rows.entries.length()));
      first += run.count;
    }
    column += rows.entries.length();
  }
  root().factor().solve_transposed(solved.view(), root().routines());
  return solved;
}

// Zᵀ(I − N Nᵀ) E, where E has the columns of the identity for these variables.
Vectors Covariance::projected_root(std::span<const uint32_t> variables) const {
  std::vector<size_t> components;
  for (const uint32_t variable : variables) {
    const Range own = jacobian().components_of(variable);
    for (size_t c = 0; c < own.count; ++c) components.push_back(own.first + c);
  }
  require_memory(
      static_cast<double>((3 * jacobian().components() + jacobian().rows()) * components.size()) * sizeof(double),
      "a joint covariance");
  Vectors selection(jacobian().components(), components.size());
  for (size_t k = 0; k < components.size(); ++k) selection.view()(components[k], k) = 1;
  // The second pass takes out what rounding has left along N, where a component lies almost wholly in the gauge.
  const Vectors& gauge = decomposition_.gauge().basis();
  for (int pass = 0; pass < 2 && gauge.count() > 0; ++pass)
    subtract_projection(gauge, selection.view(), root().routines());
  return root().multiply_transposed(selection);
}

void Covariance::subtract_gauge(uint32_t row, uint32_t column, MatrixView<double> block) {
  const Vectors& gauge = decomposition_.gauge().basis();
  if (gauge.count() == 0) return;
  DenseRoutines<double>& routines = root().routines();
  if (moved_gauge_.count() == 0) {
    Vectors half = root().multiply_transposed(gauge);
    Vectors within(gauge.count(), gauge.count());
    routines.add_product(1, half.view().transposed(), half.view(), within.view());
    gauge_variance_ = 0;
    for (size_t k = 0; k < gauge.count(); ++k) gauge_variance_ += within.view()(k, k);
    Vectors moved = root().multiply(std::move(half));
    routines.add_product(-0.5, gauge.view(), within.view(), moved.view());
    moved_gauge_ = std::move(moved);
  }
  const Range left = jacobian().components_of(row);
  const Range right = jacobian().components_of(column);
  routines.add_product(-1, moved_gauge_.rows(left.first, left.count), gauge.rows(right.first, right.count).transposed(),
                       block);
  routines.add_product(-1, gauge.rows(left.first, left.count), moved_gauge_.rows(right.first, right.count).transposed(),
                       block);
}

// Adds to a block of zeros. Returns false if cancellation has cost too many digits.
bool Covariance::find_marginal(uint32_t variable, MatrixView<double> block) {
  constexpr double kTolerableError = 1e-3;
  constexpr double kRounding = 8 * std::numeric_limits<double>::epsilon();
  constexpr double kHarmlessCancellation = 16;
  const SparseRows coupling = root().coupling(variable);
  [[maybe_unused]] const bool is_selected = selected_.add_product(coupling, coupling, block);
  assert(is_selected);
  const ConstView<double> own = root().own_root(variable);
  root().routines().add_product(1, own, own.transposed(), block);

  std::vector<double> pinned(block.rows);
  for (size_t c = 0; c < block.rows; ++c) pinned[c] = block(c, c);
  subtract_gauge(variable, variable, block);
  const Vectors& gauge = decomposition_.gauge().basis();
  const size_t first = jacobian().components_of(variable).first;
  for (size_t c = 0; c < block.rows; ++c) {
    // Bounds on the terms G, G N Nᵀ and N NᵀG N Nᵀ. The last is a sum of squares, so its error is that of rounding.
    const double within = gauge.count() > 0 ? gauge.squared_norm_of_row(first + c) * gauge_variance_ : 0;
    const double terms = std::abs(pinned[c]) + 2 * std::sqrt(std::abs(pinned[c]) * within);
    const double variance = block(c, c);
    const bool cancels = !(terms + within <= kHarmlessCancellation * variance);
    if (cancels && !(error_ * terms + kRounding * within <= kTolerableError * variance)) return false;
  }
  return true;
}

bool Covariance::is_cancelling(uint32_t variable) {
  if (decomposition_.gauge().freedoms() == 0) return false;
  const size_t size = jacobian().components_of(variable).count;
  return !find_marginal(variable, Vectors(size, size).view());
}

void Covariance::finish_diagonal(uint32_t variable, MatrixView<double> block) const {
  const size_t first = jacobian().components_of(variable).first;
  for (size_t c = 0; c < block.rows; ++c) {
    if (state_of(decomposition_, variable, first + c) == ComponentState::undetermined)
      block(c, c) = std::numeric_limits<double>::infinity();
  }
}

void Covariance::write_block(Member row, Member column, double* out) {
  const std::array variables{jacobian().variable_of(row), jacobian().variable_of(column)};
  const auto block = MatrixView<double>::row_major(out, jacobian().components_of(variables[0]).count,
                                                   jacobian().components_of(variables[1]).count);
  if (block.empty()) return;
  DenseRoutines<double>& routines = root().routines();
  const auto add_cross_product = [&](const Vectors& both) {
    routines.add_product(1, both.view().column_range(0, block.rows).transposed(),
                         both.view().from(0, both.count() - block.columns), block);
  };
  block.fill(0);
  if (row == column) {
    if (!find_marginal(variables[0], block)) {
      block.fill(0);
      add_cross_product(projected_root(std::span(variables).first(1)));
    }
    symmetrize(block);
    finish_diagonal(variables[0], block);
    return;
  }
  if (is_cancelling(variables[0]) || is_cancelling(variables[1])) return add_cross_product(projected_root(variables));
  if (!selected_.add_product(root().coupling(variables[0]), root().coupling(variables[1]), block))
    add_cross_product(solved_couplings(variables));
  subtract_gauge(variables[0], variables[1], block);
}

void Covariance::write_joint(std::span<const Member> members, double* out) {
  std::vector<uint32_t> variables;
  std::vector<size_t> starts{0};
  for (const Member member : members) {
    variables.push_back(jacobian().variable_of(member));
    starts.push_back(starts.back() + jacobian().components_of(variables.back()).count);
  }
  const auto joint = MatrixView<double>::row_major(out, starts.back(), starts.back());
  const bool cancels = std::ranges::any_of(variables, [&](uint32_t variable) { return is_cancelling(variable); });
  const Vectors half = cancels ? projected_root(variables) : solved_couplings(variables);
  joint.fill(0);
  algebra_.add_product(1, half.view().transposed(), half.view(), joint);
  for (size_t i = 0; i < variables.size(); ++i) {
    for (size_t j = 0; j < variables.size(); ++j) {
      const MatrixView<double> block =
          joint.block(starts[i], starts[j], starts[i + 1] - starts[i], starts[j + 1] - starts[j]);
      if (!cancels) subtract_gauge(variables[i], variables[j], block);
      if (variables[i] != variables[j]) continue;
      const ConstView<double> own = root().own_root(variables[i]);
      if (!cancels) root().routines().add_product(1, own, own.transposed(), block);
      finish_diagonal(variables[i], block);
    }
  }
  symmetrize(joint);
}

void Covariance::write_states(Member member, ComponentState* out) const {
  const uint32_t variable = jacobian().variable_of(member);
  const Range own = jacobian().components_of(variable);
  for (size_t c = 0; c < own.count; ++c) out[c] = state_of(decomposition_, variable, own.first + c);
}

double Covariance::number(std::string_view name) const {
  if (name == "gauge_freedoms") return static_cast<double>(decomposition_.gauge().freedoms());
  if (name == "warning_count") return static_cast<double>(warnings_.size());
  require(name == "condition", "a covariance has no number '{}'; there are gauge_freedoms, condition, warning_count",
          name);
  if (condition_ == 0) condition_ = condition_number(root(), decomposition_.gauge().basis());
  return condition_;
}

const char* Covariance::text(std::string_view name) const {
  if (name == "solver") return name_of(decomposition_.config().solver).data();
  require(name == "dense", "a covariance has no text '{}'; there are solver, dense", name);
  return name_of(decomposition_.backend().used()).data();
}

}  // namespace lsq
