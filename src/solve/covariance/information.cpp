#include "solve/covariance/information.hpp"

#include "base/memory_limit.hpp"
#include "linalg/gram.hpp"
#include "linear/make_model.hpp"
#include "solve/configure.hpp"

namespace lsq {
namespace {

// JᵀJ of one factor after another.
class FactorGram {
 public:
  explicit FactorGram(Isa isa) : vectors_(vector_kernels<double>(isa)) {}

  void update(const FactorRows<double>& factor) {
    const size_t columns = factor.row_length - 1;
    rows_.reset(factor.rows, columns);
    for (size_t k = 0; k < factor.layout.factors().arity(); ++k) {
      if (!factor.layout.varied(k)) continue;
      const size_t first = factor.layout.column_of(k);
      const size_t end = first + factor.layout.type_of(k).tangent_size();
      for (size_t row = 0; row < factor.rows; ++row) {
        for (size_t column = first; column < end; ++column) rows_.row(row)[column] = factor.entry(row, column);
      }
    }
    gram_.reset(columns, columns);
    add_gram(vectors_, rows_, gram_, scratch_);
  }

  const DenseRows<double>& gram() const { return gram_; }

 private:
  VectorKernels<double> vectors_;
  DenseRows<double> rows_, gram_;
  Buffer<double> scratch_;
};

// Adds a block of a symmetric matrix to `out`, which is column-major.
void add_block(const DenseRows<double>& symmetric, Range rows, Range columns, double* out) {
  for (size_t j = 0; j < columns.count; ++j) {
    const double* entries = symmetric.row(columns.first + j) + rows.first;
    for (size_t i = 0; i < rows.count; ++i) out[j * rows.count + i] += entries[i];
  }
}

}  // namespace

Information::Information(const Problem& problem, const Options& options, Threads& threads) {
  const SymbolicAnalysis analysis(problem, request_for_covariance(options));
  system_ = analysis.system();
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

  Packing packing = lay_out_factors(analysis, kLanes<double>, threads);
  const Target target = options.target();
  LaneProblem<double> lanes(problem, std::move(packing.orders), target, threads);
  State<double> state;
  lanes.load(state);
  HostLinearization<double> linearization(lanes);
  linearization.use_first_estimates(options.linearization != LinearizationPoint::current);
  linearization.linearize(state);
  read_blocks(problem, linearization, target.isa);
  if (!std::ranges::all_of(own_entries_, [](double entry) { return std::isfinite(entry); }))
    fail(Fault::numeric, "{}", linearization.find_bad_derivative().value_or("the information overflows"));
  if (blocks().count() == 0) return;

  // Far above the rounding of a column that depends on others, and far below kNullEigenvalue.
  constexpr double kTinyDamping = 1e-20;
  NormalSystem<double> normal(system_, target.isa);
  DenseBackend dense(options.dense, target.isa, threads);
  make_assembler(lanes.structure(), analysis, std::move(packing.packs), dense)
      ->assemble(linearization, {kTinyDamping}, normal);
  reduced_ = std::move(normal.matrix);
}

void Information::read_blocks(const Problem& problem, const HostLinearization<double>& linearization, Isa isa) {
  const std::vector<Roles>& roles = system_.elimination.roles;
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
  FactorGram products(isa);
  linearization.for_each_factor([&](const FactorRows<double>& rows) {
    const auto member = [&](size_t k) { return rows.layout.factors().member(rows.factor, k); };
    const auto columns = [&](size_t k) { return Range{rows.layout.column_of(k), sets_[member(k).set].size}; };
    products.update(rows);
    for (size_t k = 0; k < rows.layout.factors().arity(); ++k) {
      if (rows.layout.varied(k))
        add_block(products.gram(), columns(k), columns(k), &own_entries_[first_entry(member(k))]);
    }
    const std::optional<size_t> eliminated = roles[rows.set].eliminated;
    if (!eliminated) return;
    const Member own = member(*eliminated);
    for (const size_t k : roles[rows.set].kept) {
      if (kept_block(member(k)) == kNone) continue;
      found.emplace_back(sets_[own.set].first_variable + own.index, Coupling{kept_block(member(k)), next});
      add_block(products.gram(), columns(*eliminated), columns(k), &coupling_entries_[next]);
      next += columns(*eliminated).count * columns(k).count;
    }
  });
  const size_t variables = sets_.empty() ? 0 : sets_.back().first_variable + sets_.back().places.count();
  couplings_ = Lists<Coupling>::gather(variables, [&](const auto& put) {
    for (const auto& [variable, coupling] : found) put(variable, coupling);
  });

  for (const DenseFactor<double>& factor : linearization.dense_factors()) {
    for (const DenseArgument& argument : factor.arguments) {
      const Range columns{argument.column, argument.size};
      add_block(*factor.hessian, columns, columns, &own_entries_[first_entry(argument.variable)]);
    }
  }
}

size_t Information::first_entry(Member variable) const {
  const Set& set = sets_[variable.set];
  return set.first_entry + variable.index * set.size * set.size;
}

uint32_t Information::kept_block(Member variable) const {
  const Columns& columns = system_.elimination.columns;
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
