#include "solve/covariance/inverse_root.hpp"

namespace lsq {

InverseRoot::InverseRoot(const StoredJacobian& jacobian, const EliminationTree& tree, DenseBackend& backend)
    : jacobian_(jacobian),
      kernels_(product_kernels<double>(backend.isa())),
      routines_(backend.isa()),
      small_qr_(backend),
      kept_components_(tree.blocks.dimension()) {
  for (const uint32_t node : tree.inverse_permutation)
    first_columns_.push_back(static_cast<uint32_t>(tree.blocks.start(node)));
  for (uint32_t variable = 0; variable < jacobian.variables(); ++variable) {
    if (jacobian.block_of(variable) == kNone) continue;
    const Range own = jacobian.components_of(variable);
    for (size_t c = 0; c < own.count; ++c)
      kept_components_[first_columns_[jacobian.block_of(variable)] + c] = own.first + c;
  }

  const std::span<const uint32_t> variables = jacobian.eliminated();
  size_t entries = 0;
  for (size_t group = 0; group < variables.size(); ++group) {
    const size_t size = jacobian.components_of(variables[group]).count;
    const size_t rows = jacobian.rows_of_group(group).count;
    eliminated_.push_back({entries, 0, 0});
    entries += (size + rows) * std::min(size, rows);
  }
  entries_.resize(entries);
  size_ = kept_size();
  for (size_t group = 0; group < variables.size(); ++group) {
    const Range own = jacobian.components_of(variables[group]);
    const size_t rows = jacobian.rows_of_group(group).count;
    const auto basis_after = [&](MatrixView<double> w) {
      return MatrixView<double>::column_major(w.data + w.rows * w.columns, rows, w.columns);
    };
    eliminated_[group].first_column = size_;
    eliminated_[group].rank = own.count;
    if (rows >= own.count) {
      const MatrixView<double> w = root_of_group(group);
      gather_columns(variables[group], basis_after(w));
      if (orthonormalize_independent(basis_after(w), &jacobian.noise()[own.first], w)) {
        size_ += own.count;
        continue;
      }
    }
    factor_columns(variables[group]);
    eliminated_[group].rank = small_qr_.rank();
    size_ += small_qr_.rank();
    const MatrixView<double> w = root_of_group(group);
    small_qr_.write_range(basis_after(w), w);
    if (w.columns < w.rows) project(variables[group], w);
  }
}

// The variable's columns of J, in the rows of its factors.
void InverseRoot::gather_columns(uint32_t variable, MatrixView<double> columns) const {
  size_t row = 0;
  for (const StoredJacobian::Use use : jacobian_.uses(variable)) {
    const ConstView<double> block = jacobian_.entries(use.factor, use.column, variable);
    for (size_t i = 0; i < block.rows; ++i, ++row) {
      for (size_t c = 0; c < block.columns; ++c) columns(row, c) = block(i, c);
    }
  }
}

// Leaves the QR of a variable's columns of J in `small_qr_`, and notes its own freedoms.
void InverseRoot::factor_columns(uint32_t variable) {
  const Range own = jacobian_.components_of(variable);
  size_t rows = 0;
  for (const StoredJacobian::Use use : jacobian_.uses(variable)) rows += jacobian_.factor(use.factor).rows;
  gather_columns(variable, small_qr_.reset(rows, own.count));
  small_qr_.factor(&jacobian_.noise()[own.first]);
  if (small_qr_.rank() == own.count) return;

  Vectors basis = small_qr_.null_basis(NullSpaceQr::Entries::significant);
  if (basis.count() == 0) return;
  basis.orthonormalize(small_qr_.vectors());
  bool is_exact = true;
  double least_noise = 1;  // as a share of its column
  for (size_t c = own.first; c < own.first + own.count; ++c) {
    is_exact = is_exact && jacobian_.is_exact(c);
    if (jacobian_.norms()[c] > 0) least_noise = std::min(least_noise, jacobian_.noise()[c] / jacobian_.norms()[c]);
  }
  const double least_share = least_noise * small_qr_.least_pivot();
  const double dropped = small_qr_.dropped_pivot();
  const bool is_doubtful = dropped > kDoubtfulPivot || (dropped >= 0 && !is_exact);
  own_freedoms_[variable] = {std::move(basis), is_doubtful, least_share};
}

std::vector<uint32_t> InverseRoot::find_kept_freedoms() {
  std::vector<uint32_t> pins;
  for (uint32_t variable = 0; variable < jacobian_.variables(); ++variable) {
    if (jacobian_.block_of(variable) == kNone) continue;
    factor_columns(variable);
    const Range own = jacobian_.components_of(variable);
    if (small_qr_.rank() == own.count) continue;
    const Vectors basis = small_qr_.null_basis(NullSpaceQr::Entries::significant);
    const uint32_t first = first_columns_[jacobian_.block_of(variable)];
    size_t k = 0;
    for (const uint32_t pin : small_qr_.order().subspan(small_qr_.rank())) {
      if (jacobian_.norms()[own.first + pin] == 0) continue;
      pins.push_back(first + pin);
      pinned_.push_back({first, first + pin});
      for (size_t c = 0; c < own.count; ++c)
        pinned_.back().entries.push_back(basis.view()(c, k) / basis.view()(pin, k));
      ++k;
    }
  }
  return pins;
}

size_t InverseRoot::kept_rank_bound() const {
  const auto is_nonzero = [&](size_t component) { return jacobian_.norms()[component] > 0; };
  auto bound = static_cast<size_t>(std::ranges::count_if(kept_components_, is_nonzero));
  for (const auto& [variable, freedoms] : own_freedoms_) {
    if (jacobian_.block_of(variable) != kNone) bound -= freedoms.basis.count();
  }
  return bound;
}

MatrixView<double> InverseRoot::root_of_group(size_t group) const {
  const size_t size = jacobian_.components_of(jacobian_.eliminated()[group]).count;
  return MatrixView<double>::column_major(entries_.data() + eliminated_[group].first_entry, size,
                                          eliminated_[group].rank);
}

ConstView<double> InverseRoot::range_basis(size_t group) const {
  const ConstView<double> w = root_of_group(group);
  return ConstView<double>::column_major(w.data + w.rows * w.columns, jacobian_.rows_of_group(group).count, w.columns);
}

// X ← (I − N Nᵀ) X for the own freedoms N of one variable.
void InverseRoot::project(uint32_t variable, MatrixView<double> x) const {
  const auto found = own_freedoms_.find(variable);
  if (found != own_freedoms_.end()) subtract_projection(found->second.basis, x, routines_);
}

// The same for all kept variables, and for their columns of zeros.
void InverseRoot::project_kept(Vectors& x) const {
  for (const size_t component : kept_components_) {
    if (jacobian_.norms()[component] == 0) x.rows(component, 1).fill(0);
  }
  for (const auto& [variable, freedoms] : own_freedoms_) {
    const Range own = jacobian_.components_of(variable);
    if (jacobian_.block_of(variable) != kNone) project(variable, x.rows(own.first, own.count));
  }
}

Vectors InverseRoot::multiply(Vectors u) const {
  factor_.solve(u.lines(0, kept_size()), routines_);
  return lift(u);
}

// An eliminated variable gets W (U − QᵀF X).
Vectors InverseRoot::lift(const Vectors& u) const {
  const size_t count = u.count();
  Vectors x(jacobian_.components(), count);
  for (size_t column = 0; column < kept_size(); ++column)
    std::copy_n(u.view().at(column, 0), count, x.view().at(kept_components_[column], 0));
  project_kept(x);
  if (eliminated_.empty()) return x;

  const Vectors moved = jacobian_.multiply(x, StoredJacobian::Columns::kept);
  DenseMatrix<double> memory;
  for (size_t group = 0; group < eliminated_.size(); ++group) {
    const ConstView<double> q = range_basis(group);
    const MatrixView<double> along = memory.reshape_to_zeros(round_up(count, kLanes<double>), q.columns).transposed();
    const Range own = jacobian_.components_of(jacobian_.eliminated()[group]);
    if (u.length() == size_) kernels_.copy(u.lines(eliminated_[group].first_column, q.columns), along);
    kernels_.add_product(-1, q.transposed(), moved.lines(jacobian_.rows_of_group(group).first, q.rows), along);
    kernels_.add_product(1, root_of_group(group), along, x.lines(own.first, own.count));
  }
  return x;
}

Vectors InverseRoot::kept_rows(const Vectors& x) const {
  Vectors kept(kept_size(), x.count());
  const MatrixView<double> rows = kept.view();
  for (size_t column = 0; column < kept_size(); ++column)
    std::copy_n(x.view().at(kept_components_[column], 0), x.count(), rows.at(column, 0));
  for (const PinnedFreedom& freedom : pinned_) {
    for (size_t k = 0; k < rows.columns; ++k) {
      const double along = rows(freedom.pin, k);
      for (size_t c = 0; c < freedom.entries.size(); ++c)
        rows(freedom.first_column + c, k) -= along * freedom.entries[c];
    }
  }
  return kept;
}

Vectors InverseRoot::multiply_transposed(const Vectors& x) const {
  const size_t count = x.count();
  Vectors u(size_, count);
  Vectors kept;
  if (eliminated_.empty()) {
    kept = Vectors(x.length(), count);
  } else {
    Vectors rows(jacobian_.rows(), count);  // −Q Wᵀ X
    for (size_t group = 0; group < eliminated_.size(); ++group) {
      const ConstView<double> q = range_basis(group);
      const MatrixView<double> along = u.lines(eliminated_[group].first_column, q.columns);
      const Range own = jacobian_.components_of(jacobian_.eliminated()[group]);
      kernels_.add_product(1, root_of_group(group).transposed(), x.lines(own.first, own.count), along);
      kernels_.add_product(-1, q, along, rows.lines(jacobian_.rows_of_group(group).first, q.rows));
    }
    kept = jacobian_.multiply_transposed(rows, StoredJacobian::Columns::kept);
  }
  for (const size_t component : kept_components_) {
    for (size_t k = 0; k < count; ++k) kept.view()(component, k) += x.view()(component, k);
  }
  project_kept(kept);
  for (size_t column = 0; column < kept_size(); ++column)
    std::copy_n(kept.view().at(kept_components_[column], 0), count, u.view().at(column, 0));
  factor_.solve_transposed(u.lines(0, kept_size()), routines_);
  return u;
}

// kNone unless the variable is eliminated.
uint32_t InverseRoot::group_of(uint32_t variable) const {
  const std::span<const uint32_t> variables = jacobian_.eliminated();
  const auto found = std::ranges::lower_bound(variables, variable);
  return found != variables.end() && *found == variable ? static_cast<uint32_t>(found - variables.begin()) : kNone;
}

ConstView<double> InverseRoot::own_root(uint32_t variable) const {
  const uint32_t group = group_of(variable);
  return group == kNone ? MatrixView<double>{nullptr, jacobian_.components_of(variable).count, 0}
                        : root_of_group(group);
}

SparseRows InverseRoot::coupling(uint32_t variable) const {
  const Range own = jacobian_.components_of(variable);
  const auto run_of = [&](uint32_t kept) {
    return SparseRows::Run{first_columns_[jacobian_.block_of(kept)],
                           static_cast<uint32_t>(jacobian_.components_of(kept).count)};
  };
  if (jacobian_.block_of(variable) != kNone) {
    SparseRows rows{{run_of(variable)}, Vectors(own.count, own.count)};
    for (size_t c = 0; c < own.count; ++c) rows.entries.view()(c, c) = jacobian_.norms()[own.first + c] > 0 ? 1 : 0;
    project(variable, rows.entries.view());
    return rows;
  }
  const uint32_t group = group_of(variable);
  if (group == kNone) return {{}, Vectors(own.count, 0)};

  // Calls body(factor, argument, the first column of its run), and lists the runs the first time.
  SparseRows rows;
  size_t width = 0;
  const auto for_each_kept = [&](const auto& body) {
    for (const uint32_t factor : jacobian_.groups()[group]) {
      for (const StoredJacobian::Argument argument : jacobian_.arguments(factor)) {
        if (argument.variable == variable) continue;
        const SparseRows::Run run = run_of(argument.variable);
        size_t column = 0;
        size_t index = 0;
        for (; index < rows.runs.size() && rows.runs[index].first != run.first; ++index)
          column += rows.runs[index].count;
        if (index == rows.runs.size()) {
          rows.runs.push_back(run);
          width += run.count;
        }
        body(factor, argument, column);
      }
    }
  };
  for_each_kept([](uint32_t /*factor*/, StoredJacobian::Argument /*argument*/, size_t /*column*/) {});

  const ConstView<double> q = range_basis(group);
  const size_t first_row = jacobian_.rows_of_group(group).first;
  Vectors along(q.columns, width);  // QᵀF
  for_each_kept([&](uint32_t factor, StoredJacobian::Argument argument, size_t column) {
    const ConstView<double> f = jacobian_.entries(factor, argument.column, argument.variable);
    const ConstView<double> own_rows = q.row_range(jacobian_.factor(factor).first_row - first_row, f.rows);
    kernels_.add_product(1, own_rows.transposed(), f, along.view().column_range(column, f.columns));
  });
  rows.entries = Vectors(own.count, width);
  kernels_.add_product(-1, root_of_group(group), along.view(), rows.entries.view());
  return rows;
}

}  // namespace lsq
