#include "solve/covariance/stored_jacobian.hpp"

#include <bit>
#include <cmath>

#include "linalg/symmetric_root.hpp"
#include "linear/jacobian_products.hpp"
#include "solve/rounding_probe.hpp"

namespace lsq {

StoredJacobian::StoredJacobian(const LaneProblem<double>& lanes, const Elimination& elimination,
                               const HostLinearization<double>& linearization)
    : kernels_(product_kernels<double>(lanes.structure().isa())) {
  const Problem& problem = lanes.problem();
  list_variables(problem, elimination);
  size_t factors = problem.priors().size();
  size_t arguments = 0;
  size_t entries = 0;
  for (const FactorSet& set : problem.factor_sets()) {
    factors += set.places().live();
    arguments += set.places().live() * set.arity();
    entries += set.places().live() * set.signature().outputs(EvaluationMode::jacobians);
  }
  for (const Prior& prior : problem.priors()) entries += prior.matrix.size();
  require_memory(static_cast<double>(entries) * sizeof(double), "the Jacobian");
  factors_.reserve(factors);
  arguments_.starts.reserve(factors + 1);
  arguments_.items.reserve(arguments);
  entries_ = Buffer<double>(entries);

  Buffer<double> space;
  for (const Chunk& chunk : lanes.structure().chunks()) {
    const size_t lines = lanes.structure().layout(chunk.set).lines_per_slot(EvaluationMode::jacobians);
    space.ensure(chunk.slots.count * lines * kLanes<double>);
    read_chunk(lanes, chunk, linearization.rows(chunk.set, chunk.slots, space.data(), 0));
  }
  for (const DenseFactor<double>& prior : linearization.dense_factors()) read_prior(prior);
  for (size_t c = 0; c < components(); ++c) {
    if (!std::isfinite(norms_[c]))
      fail(Fault::numeric, "{}", linearization.find_bad_derivative().value_or("the information overflows"));
    norms_[c] = std::sqrt(norms_[c]);
    noise_[c] = std::sqrt(noise_[c]) + kRoundingNoise * norms_[c];
    exact_.push_back(noise_[c] <= 2 * kRoundingNoise * norms_[c]);
  }
  allow_for_priors(problem);
  form_groups();
}

std::vector<double> StoredJacobian::noise_with_rounding(std::span<const double> squares) const {
  constexpr double kMostNoise = 1e-3;  // so that a column is never mistaken for its own noise
  std::vector<double> noise(components());
  for (size_t c = 0; c < components(); ++c)
    noise[c] = std::hypot(noise_[c], std::min(kMostNoise * norms_[c], kNoiseMargin * std::sqrt(squares[c])));
  return noise;
}

void StoredJacobian::allow_for_priors(const Problem& problem) {
  if (problem.priors().empty()) return;
  std::vector<double> squares(components());
  for (const Prior& prior : problem.priors()) {
    if (prior.errors.empty()) continue;
    const double* error = prior.errors.data();
    for (const Member variable : prior.variables) {
      const Range own = components_of(variable_of(variable));
      for (size_t i = 0; i < own.count * Prior::kErrorSamples; ++i, ++error)
        squares[own.first + i / Prior::kErrorSamples] += *error * *error;
    }
  }
  std::ranges::copy(noise_with_rounding(squares), noise_.begin());
  for (size_t c = 0; c < components(); ++c) exact_[c] = exact_[c] && noise_[c] <= kMostNoiseOfExact * norms_[c];
}

void StoredJacobian::list_variables(const Problem& problem, const Elimination& elimination) {
  first_components_.push_back(0);
  for (size_t id = 0; id < problem.variable_sets().size(); ++id) {
    const VariableSet& set = problem.variable_sets()[id];
    const size_t size = set.type().tangent_size();
    const std::vector<uint32_t>& blocks = elimination.columns.of_set(id);
    assert(first_components_.back() == problem.tangent_offsets()[id]);
    if (blocks_.size() + set.count() >= kNone) fail(Fault::unsupported, "a covariance cannot have so many variables");
    sets_.push_back({size, set.places(), variables()});
    for (size_t index = 0; index < set.count(); ++index) {
      first_components_.push_back(first_components_.back() + size);
      blocks_.push_back(blocks.empty() ? kNone : blocks[index]);
      size_t constants = 0;
      for (size_t c = 0; c < size; ++c) {
        constant_.push_back(set.is_constant(index, c) || !set.places().is_live(index));
        constants += constant_.back() ? 1 : 0;
      }
      is_constant_variable_.push_back(constants == size);
    }
  }
  norms_.resize(constant_.size());  // squares, until all factors are read
  noise_.resize(constant_.size());
}

Member StoredJacobian::member_of(uint32_t variable) const {
  const auto set = std::ranges::upper_bound(sets_, variable, {}, &Set::first_variable) - 1;
  return {static_cast<uint32_t>(set - sets_.begin()), variable - set->first_variable};
}

// Not a constant variable, nor one that the factor has named before: both have zeros here.
void StoredJacobian::add_argument(Member member, size_t column) {
  const uint32_t variable = variable_of(member);
  if (is_constant_variable_[variable]) return;
  for (size_t i = arguments_.starts.back(); i < arguments_.items.size(); ++i) {
    if (arguments_.items[i].variable == variable) return;
  }
  arguments_.items.push_back({variable, static_cast<uint32_t>(column)});
}

// With the arguments that were added since the last one. Returns the room for its row-major entries.
double* StoredJacobian::add_factor(size_t rows, size_t pitch) {
  const size_t first =
      factors_.empty() ? 0 : factors_.back().first_entry + size_t{factors_.back().rows} * factors_.back().pitch;
  assert(first + rows * pitch <= entries_.size());
  arguments_.close();
  factors_.push_back({0, first, static_cast<uint32_t>(rows), static_cast<uint32_t>(pitch)});
  return entries_.data() + first;
}

// The residuals are copied too, and never read.
void StoredJacobian::read_chunk(const LaneProblem<double>& lanes, const Chunk& chunk, const double* rows) {
  constexpr size_t kLine = kLanes<double>;
  const LaneLayout<double>& layout = lanes.structure().layout(chunk.set);
  const FactorSet& factors = layout.factors();
  const SlotRows<double> shape = layout.rows(EvaluationMode::jacobians, nullptr, 1);
  const double noise = factors.model().derivative_noise();
  for (size_t slot = chunk.slots.first; slot < chunk.slots.first + chunk.slots.count; ++slot) {
    const auto by_lane = ConstView<double>::column_major(rows, kLine, shape.slot_length);
    const LaneMask on = lanes.factors(chunk.set).on(slot);
    for (unsigned remaining = on; remaining != 0; remaining &= remaining - 1) {
      const auto lane = static_cast<size_t>(std::countr_zero(remaining));
      for (size_t k = 0; k < factors.arity(); ++k) {
        if (layout.varied(k))
          add_argument({static_cast<uint32_t>(factors.variable_set(k)), layout.variables(k, slot)[lane]},
                       layout.column_of(k));
      }
      double* out = add_factor(shape.rows, shape.row_length);
      if (on != kAllLanes<double>) {
        for (size_t i = 0; i < shape.slot_length; ++i) out[i] = by_lane(lane, i);
      } else if (lane == 0) {
        kernels_.copy(by_lane, MatrixView<double>::row_major(out, kLine, shape.slot_length));
      }
      if (noise > 0) add_squares(noise * noise, noise_);
    }
    for (size_t k = 0; k < factors.arity(); ++k) {
      if (!layout.varied(k)) continue;
      const size_t first = lanes.problem().tangent_offsets()[factors.variable_set(k)];
      add_column_squares(layout, slot, k, rows, &norms_[first]);
    }
    rows += shape.slot_length * kLine;
  }
}

// Adds the squared norms of the last factor's columns, times a weight.
void StoredJacobian::add_squares(double weight, std::span<double> sums) const {
  const size_t index = factors_.size() - 1;
  for (const Argument argument : arguments(index)) {
    const ConstView<double> block = entries(index, argument.column, argument.variable);
    const size_t first = first_components_[argument.variable];
    for (size_t c = 0; c < block.columns; ++c) {
      double square = 0;
      for (size_t row = 0; row < block.rows; ++row) square += block(row, c) * block(row, c);
      sums[first + c] += weight * square;
    }
  }
}

// A prior in Hessian form gets a square root for its rows. Rounding in H is the square of that in J.
void StoredJacobian::read_prior(const DenseFactor<double>& prior) {
  constexpr double kNoiseOfRoot = 1e-7;
  for (const DenseArgument& argument : prior.arguments) add_argument(argument.variable, argument.column);
  const size_t columns = prior.columns();
  if (prior.rows > 0) {
    const auto out = MatrixView<double>::row_major(add_factor(prior.rows, columns), prior.rows, columns);
    out.fill(0);
    const ConstView<double> unchained{prior.unchained->row(0), prior.rows, columns, prior.unchained->pitch(), 1};
    for (const DenseArgument& argument : prior.arguments) {
      const Vectors chain(
          ConstView<double>::column_major(&prior.chain[argument.chain_offset], argument.size, argument.size));
      kernels_.add_product(1, unchained.column_range(argument.column, argument.size), chain.view(),
                           out.column_range(argument.column, argument.size));
    }
    return add_squares(1, norms_);
  }
  std::vector<double> hessian(columns * columns);
  for (size_t row = 0; row < columns; ++row) std::copy_n(prior.hessian->row(row), columns, &hessian[row * columns]);
  double* root = add_factor(columns, columns);
  symmetric_root(hessian.data(), columns, std::numeric_limits<double>::infinity(), root);
  for (size_t c = 0; c < columns; ++c) {
    if (hessian[c * (columns + 1)] != 0) continue;
    for (size_t row = 0; row < columns; ++row) root[row * columns + c] = 0;
  }
  add_squares(1, norms_);
  add_squares(kNoiseOfRoot * kNoiseOfRoot, noise_);
}

// A variable with factors and without a block is an eliminated one.
void StoredJacobian::form_groups() {
  uses_ = Lists<Use>::gather(variables(), [&](const auto& put) {
    for (uint32_t factor = 0; factor < factors_.size(); ++factor) {
      for (const Argument argument : arguments(factor)) put(argument.variable, Use{factor, argument.column});
    }
  });
  std::vector<bool> is_grouped(factors_.size());
  size_t row = 0;
  const auto add = [&](uint32_t factor) {
    assert(!is_grouped[factor]);
    is_grouped[factor] = true;
    groups_.items.push_back(factor);
    factors_[factor].first_row = row;
    row += factors_[factor].rows;
  };
  const auto close = [&] {
    groups_.close();
    first_rows_.push_back(row);
  };
  groups_.items.reserve(factors_.size());
  for (uint32_t variable = 0; variable < variables(); ++variable) {
    if (blocks_[variable] != kNone || uses(variable).empty()) continue;
    eliminated_.push_back(variable);
    for (const Use use : uses(variable)) add(use.factor);
    close();
  }
  for (uint32_t factor = 0; factor < factors_.size(); ++factor) {
    if (is_grouped[factor]) continue;
    add(factor);
    close();
  }
}

// Calls body(a block of J, its first row, its first column).
template <class Body>
void StoredJacobian::for_each_block(Columns which, const Body& body) const {
  for (size_t index = 0; index < factors_.size(); ++index) {
    for (const Argument argument : arguments(index)) {
      if (which == Columns::kept && blocks_[argument.variable] == kNone) continue;
      body(entries(index, argument.column, argument.variable), factors_[index].first_row,
           first_components_[argument.variable]);
    }
  }
}

Vectors StoredJacobian::multiply(const Vectors& x, Columns which) const {
  Vectors y(rows(), x.count());
  for_each_block(which, [&](ConstView<double> block, size_t row, size_t column) {
    kernels_.add_product(1, block, x.lines(column, block.columns), y.lines(row, block.rows));
  });
  return y;
}

Vectors StoredJacobian::multiply_transposed(const Vectors& y, Columns which) const {
  Vectors x(components(), y.count());
  for_each_block(which, [&](ConstView<double> block, size_t row, size_t column) {
    kernels_.add_product(1, block.transposed(), y.lines(row, block.rows), x.lines(column, block.columns));
  });
  return x;
}

Vectors StoredJacobian::multiply_precisely(const Vectors& x) const {
  Vectors y(rows(), x.count());
  DenseMatrix<double> memory;
  for (size_t index = 0; index < factors_.size(); ++index) {
    const MatrixView<double> sums = y.lines(factors_[index].first_row, factors_[index].rows);
    const MatrixView<double> errors = memory.reshape_to_zeros(sums.columns, sums.rows).transposed();
    for (const Argument argument : arguments(index)) {
      const Range own = components_of(argument.variable);
      kernels_.add_compensated_product(entries(index, argument.column, argument.variable),
                                       x.lines(own.first, own.count), sums, errors);
    }
    for (size_t row = 0; row < sums.rows; ++row) {
      for (size_t k = 0; k < sums.columns; ++k) sums(row, k) += errors(row, k);
    }
  }
  return y;
}

}  // namespace lsq
