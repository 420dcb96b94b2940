#include "solve/covariance/reduced_factor.hpp"

namespace lsq {
namespace {

// The kernels of a solve do not decide ranks. They eliminate under a damping instead, whose root is a share of each
// column. That of a variable with own freedoms lies far above the rounding in those, and far below its other
// directions.
constexpr double kShareWithFreedoms = 1e-10;
constexpr double kClearShare = 1e-7;
constexpr double kShareWithout = 1e-20;

// The rows that are added to the reduced matrix, by the columns of R.
std::vector<double> diagonal_rows(const InverseRoot& root, std::span<const uint32_t> pins, double share) {
  const auto norm_of = [&](size_t column) { return root.jacobian().norms()[root.kept_components()[column]]; };
  std::vector<double> diagonal(root.kept_size());
  for (size_t column = 0; column < diagonal.size(); ++column)
    diagonal[column] = norm_of(column) > 0 ? share * norm_of(column) : 1;
  for (const uint32_t pin : pins) diagonal[pin] = norm_of(pin);
  return diagonal;
}

// The rows (I − Q Qᵀ) F of each group.
class ProjectedRows final : public RowSource<double> {
 public:
  ProjectedRows(const InverseRoot& root, Isa isa)
      : root_(root), jacobian_(root.jacobian()), kernels_(product_kernels<double>(isa)) {}

  RowGroups groups() const {
    RowGroups groups;
    for (size_t group = 0; group < jacobian_.groups().count(); ++group) {
      for_each_block(group, [&](uint32_t block, size_t /*row*/, ConstView<double> /*entries*/) {
        groups.blocks.items.push_back(block);
      });
      groups.close(jacobian_.rows_of_group(group).count);
    }
    return groups;
  }

  // The rows of a group without steps are adjacent.
  void write(size_t group, const RowTarget<double>& target) const override {
    const auto rows = MatrixView<double>::row_major(target.rows[0], jacobian_.rows_of_group(group).count, target.pitch);
    const ConstView<double> q =
        group < jacobian_.eliminated().size() ? root_.range_basis(group) : ConstView<double>{nullptr, rows.rows, 0};
    target.scratch.assign(q.columns * target.pitch, 0);
    const auto along = MatrixView<double>::row_major(target.scratch.data(), q.columns, target.pitch);
    for_each_block(group, [&](uint32_t block, size_t row, ConstView<double> f) {
      kernels_.copy(f, rows.block(row, target.first_columns[block], f.rows, f.columns));
      if (q.columns > 0)
        kernels_.add_product(1, q.row_range(row, f.rows).transposed(), f,
                             along.column_range(target.first_columns[block], f.columns));
    });
    kernels_.add_product(-1, q, along, rows);
  }

  std::span<const double> entries_of(size_t /*group*/) const override { return {}; }  // they lie factor by factor

 private:
  // Calls body(block of the reduced system, first row within the group, entries).
  template <class Body>
  void for_each_block(size_t group, const Body& body) const {
    size_t row = 0;
    for (const uint32_t factor : jacobian_.groups()[group]) {
      for (const StoredJacobian::Argument argument : jacobian_.arguments(factor)) {
        const uint32_t block = jacobian_.block_of(argument.variable);
        if (block != kNone) body(block, row, jacobian_.entries(factor, argument.column, argument.variable));
      }
      row += jacobian_.factor(factor).rows;
    }
  }

  const InverseRoot& root_;
  const StoredJacobian& jacobian_;
  ProductKernels<double> kernels_;
};

}  // namespace

bool ReducedCholesky::is_possible(const InverseRoot& root) {
  return std::ranges::all_of(root.own_freedoms(), [](const auto& entry) {
    return !entry.second.is_doubtful && entry.second.least_share > kClearShare;
  });
}

ReducedCholesky::ReducedCholesky(const InverseRoot& root, const SymbolicAnalysis& analysis,
                                 const LaneStructure<double>& structure, const LaneJacobian<double>& jacobian,
                                 Packs packs, DenseBackend& backend)
    : root_(root),
      threads_(backend.threads()),
      system_(analysis.system(), backend.isa()),
      cholesky_(*analysis.system().pattern, analysis.system().tree, backend.isa()),
      permutation_(scalar_permutation(*analysis.system().pattern, analysis.system().tree)) {
  LaneDamping<double> damping{.lambda = kShareWithout * kShareWithout};
  Buffer<double> lambdas;
  if (!root.own_freedoms().empty()) {
    lambdas.assign(root.jacobian().components(), damping.lambda);
    for (const auto& [variable, freedoms] : root.own_freedoms()) {
      const Range own = root.jacobian().components_of(variable);
      std::fill_n(&lambdas[own.first], own.count, kShareWithFreedoms * kShareWithFreedoms);
    }
    damping.lambdas = lambdas.data();
  }
  make_assembler(structure, analysis, std::move(packs), backend)->assemble(jacobian, damping, system_);
}

std::optional<TriangularFactor> ReducedCholesky::factor(std::span<const uint32_t> pins, double damping) {
  const std::vector<double> diagonal = diagonal_rows(root_, pins, std::sqrt(damping));
  for (size_t column = 0; column < diagonal.size(); ++column)
    system_.damping[permutation_[column]] = diagonal[column] * diagonal[column];
  if (!cholesky_.factor(system_.matrix, system_.damping.data(), threads_)) return std::nullopt;
  return TriangularFactor(cholesky_);
}

// Each row is reflected across the columns of its group, and the fronts cost a few times their Cholesky factorization.
double reduced_qr_flops(const InverseRoot& root, const EliminationTree& tree) {
  constexpr double kFrontsOverCholesky = 4;
  const StoredJacobian& jacobian = root.jacobian();
  double flops = kFrontsOverCholesky * tree.flops;
  for (size_t group = 0; group < jacobian.groups().count(); ++group) {
    size_t columns = kLanes<double>;
    for (const uint32_t factor : jacobian.groups()[group]) columns += jacobian.factor(factor).pitch;
    columns = std::min(columns, root.kept_size() + kLanes<double>);
    flops += 2.0 * static_cast<double>(jacobian.rows_of_group(group).count * columns * columns);
  }
  return flops;
}

TriangularFactor factor_by_qr(const InverseRoot& root, const SymbolicSystem& system, std::span<const uint32_t> pins,
                              DenseBackend& backend) {
  constexpr double kShareOfDamping = 1e-17;
  const ProjectedRows rows(root, backend.isa());
  SparseQr<double> qr(std::make_shared<FrontTree>(rows.groups(), *system.pattern, system.tree), Keep::right_side,
                      backend);
  const std::vector<double> diagonal = diagonal_rows(root, pins, kShareOfDamping);
  std::vector<double> damping(diagonal.size());
  for (size_t column = 0; column < diagonal.size(); ++column)
    damping[qr.tree().scalar_permutation[column]] = diagonal[column];
  qr.factor(rows, damping.data(), 0);
  return TriangularFactor(qr);
}

}  // namespace lsq
