#include "solve/covariance/information.hpp"

#include "base/memory_limit.hpp"
#include "linear/make_step.hpp"

namespace lsq {
namespace {

// The columns of one argument within a factor's rows.
struct Derivatives {
  const double* first;
  size_t size;
};

// out += AᵀB, column-major.
void add_product(const FactorRows<double>& rows, Derivatives a, Derivatives b, double* out) {
  constexpr size_t kLine = kLanes<double>;
  for (size_t row = 0, at = 0; row < rows.rows; ++row, at += rows.row_length * kLine) {
    for (size_t j = 0; j < b.size; ++j) {
      const double factor = b.first[at + j * kLine];
      for (size_t i = 0; i < a.size; ++i) out[j * a.size + i] += a.first[at + i * kLine] * factor;
    }
  }
}

Plan covariance_plan(const Problem& problem, const Options& options) {
  PlanChoices choices = Options();
  choices.eliminate = options.eliminate;
  choices.ordering = options.ordering;
  choices.solver = "cholesky";
  Plan plan = make_plan(problem, type_graph(problem), choices, sizeof(double));
  plan.nullspace = true;  // which needs no V⁻¹
  return plan;
}

}  // namespace

Information::Information(const Problem& problem, const Options& options, Threads& threads)
    : plan_(covariance_plan(problem, options)) {
  size_t variables = 0, entries = 0;
  for (const VariableSet& set : problem.variable_sets()) {
    const size_t size = set.type().tangent_size();
    sets_.push_back({size, set.places(), variables, constant_.size(), entries});
    for (size_t i = 0; i < set.count() * size; ++i) constant_.push_back(set.is_constant(i / size, i % size));
    variables += set.count();
    entries += set.count() * size * size;
  }
  require_memory(static_cast<double>(entries) * sizeof(double), "the covariance");
  own_entries_ = Buffer<double>(entries, 0);

  auto [packs, orders] = lay_out_factors(problem, plan_, kLanes<double>, threads);
  HostEvaluator<double> evaluator(problem, std::move(orders), options.target(), threads);
  State<double> state;
  evaluator.load(state);
  evaluator.use_first_estimates(options.linearization != "current");
  evaluator.linearize(state);
  read_blocks(evaluator);
  if (!std::ranges::all_of(own_entries_, [](double entry) { return std::isfinite(entry); }))
    fail(Fault::numeric, "{}", evaluator.find_bad_derivative().value_or("the information overflows"));
  if (blocks().count() == 0) return;

  // Far above the rounding of a column that depends on others, and far below kNullEigenvalue.
  constexpr double kTinyDamping = 1e-20;
  const auto equations = make_equations(evaluator, plan_, std::move(packs));
  equations->linearize();
  equations->damp({kTinyDamping, Scaling::marquardt});
  reduced_.emplace(plan_.pattern, evaluator.isa());
  std::copy_n(equations->matrix().values(), plan_.pattern->nonzeros(), reduced_->values());
}

void Information::read_blocks(HostEvaluator<double>& evaluator) {
  const Problem& problem = evaluator.problem();
  const std::vector<Roles>& roles = plan_.elimination.roles;
  size_t entries = 0;
  for (size_t set = 0; set < roles.size(); ++set) {
    const FactorSet& factors = problem.factor_sets()[set];
    const std::optional<size_t> eliminated = roles[set].eliminated;
    const size_t height = eliminated ? factors.count() * problem.type_of(factors, *eliminated).tangent_size() : 0;
    for (const size_t k : roles[set].kept) entries += height * problem.type_of(factors, k).tangent_size();
  }
  coupling_entries_ = Buffer<double>(entries, 0);

  std::vector<std::pair<size_t, Coupling>> found;
  size_t next = 0;
  evaluator.for_each_jacobian([&](const FactorRows<double>& rows) {
    const auto member = [&](size_t k) { return rows.lanes.factors().member(rows.factor, k); };
    const auto by = [&](size_t k) {
      return Derivatives{rows.entries + rows.lanes.column_of(k) * kLanes<double>, sets_[member(k).set].size};
    };
    for (size_t k = 0; k < rows.lanes.factors().arity(); ++k) {
      if (rows.lanes.varied(k)) add_product(rows, by(k), by(k), &own_entries_[first_entry(member(k))]);
    }
    const std::optional<size_t> eliminated = roles[rows.set].eliminated;
    for (const size_t k : roles[rows.set].kept) {
      if (!eliminated || kept_block(member(k)) == kNone) continue;
      const Member own = member(*eliminated);
      found.emplace_back(sets_[own.set].first_variable + own.index, Coupling{kept_block(member(k)), next});
      add_product(rows, by(*eliminated), by(k), &coupling_entries_[next]);
      next += by(*eliminated).size * by(k).size;
    }
  });
  const size_t variables = sets_.empty() ? 0 : sets_.back().first_variable + sets_.back().places.count();
  couplings_ = Lists<Coupling>::gather(variables, [&](const auto& put) {
    for (const auto& [variable, coupling] : found) put(variable, coupling);
  });

  const PriorTerm<double>& prior = evaluator.prior();
  prior.for_each_column([&](const auto& block, size_t component, size_t column, size_t /*index*/) {
    double* out = &own_entries_[first_entry(block.variable) + component * block.size];
    for (size_t i = 0; i < block.size; ++i) out[i] += prior.hessian_row(column)[block.column + i];
  });
}

size_t Information::first_entry(Member variable) const {
  const Set& set = sets_[variable.set];
  return set.first_entry + variable.index * set.size * set.size;
}

uint32_t Information::kept_block(Member variable) const {
  const Columns& columns = plan_.elimination.columns;
  return columns.of_set(variable.set).empty() ? kNone : columns.of(variable);
}

Eigen::Map<const Eigen::MatrixXd> Information::own_block(Member variable) const {
  const auto size = static_cast<Eigen::Index>(sets_[variable.set].size);
  return {own_entries_.data() + first_entry(variable), size, size};
}

Eigen::Map<const Eigen::MatrixXd> Information::block_of(Member variable, Coupling coupling) const {
  return {&coupling_entries_[coupling.first_entry], static_cast<Eigen::Index>(sets_[variable.set].size),
          static_cast<Eigen::Index>(blocks().size(coupling.block))};
}

}  // namespace lsq
