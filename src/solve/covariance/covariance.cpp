#include "solve/covariance/covariance.hpp"

#include <limits>

#include "base/memory_limit.hpp"
#include "linalg/inverse/null_space.hpp"
#include "linalg/inverse/selected_inverse.hpp"
#include "solve/covariance/information.hpp"

namespace lsq {
namespace {

using Eigen::Index, Eigen::MatrixXd, Eigen::VectorXd;

// A component takes part in a null vector if it has this much of its largest entry, each in its own unit.
constexpr double kInvolved = 1e-6;

class EliminatedCovariance final : public Covariance {
 public:
  EliminatedCovariance(const Problem& problem, const Options& options)
      : threads_(problem.residual_offsets().back() < kLeastThreadedResiduals ? 1
                                                                             : static_cast<size_t>(options.threads)),
        information_(problem, options, threads_) {
    std::optional<BlockMatrix<double>> reduced = information_.take_reduced();
    if (!reduced) return;
    const VectorXd squares = fill_own_freedoms(*reduced);
    require_memory(2 * information_.tree().nonzeros * sizeof(double), "the covariance");
    factor_.emplace(reduced->pattern(), information_.tree(), reduced->isa());
    const std::vector<uint32_t> pins = factor_with_pins(*factor_, *reduced, squares, threads_);
    if (!pins.empty()) find_gauge(pins);
  }

  const Places& places(int64_t set) const override { return checked_set(set).places; }
  size_t tangent_size(int64_t set) const override { return checked_set(set).size; }
  size_t gauge_freedoms() const override { return static_cast<size_t>(gauge_.cols()); }

  void write_block(Member row, Member column, double* out) override {
    if (size_of(row) == 0 || size_of(column) == 0) return;
    const Rows left = rows_of(row);
    MatrixXd block = through_kept(left, row == column ? left : rows_of(column));
    if (row == column && information_.kept_block(row) == kNone) block += left.own.inverse;
    if (gauge_.cols() > 0) {
      const MatrixXd null = part_of(gauge_, column).transpose();
      block -= part_of(moved_gauge_, row) * null + part_of(gauge_, row) * part_of(moved_gauge_, column).transpose();
    }
    if (row == column) block = MatrixXd(block + block.transpose()) / 2;
    for (Index i = 0; i < block.rows(); ++i) {
      for (Index j = 0; j < block.cols(); ++j)
        out[j] = information_.is_constant(row, i) || information_.is_constant(column, j) ? 0 : block(i, j);
      if (row == column && is_undetermined(row, left.own, i)) out[i] = std::numeric_limits<double>::infinity();
      out += block.cols();
    }
  }

  void write_status(Member variable, Status* out) const override {
    if (size_of(variable) == 0) return;
    const PseudoInverse own(information_.own_block(variable));
    for (Index c = 0; c < size_of(variable); ++c) {
      const bool in_gauge = gauge_.cols() > 0 && in_gauge_[information_.first_component(variable) + c];
      out[c] = is_undetermined(variable, own, c) ? Status::undetermined
               : in_gauge                        ? Status::in_gauge
                                                 : Status::determined;
    }
  }

 private:
  // One variable's rows of A, side by side for the blocks in which they are not zero.
  struct Rows {
    PseudoInverse own;
    std::vector<uint32_t> blocks;
    MatrixXd entries;
  };

  const Information::Set& checked_set(int64_t set) const {
    return information_.sets()[checked_id("variable", set, information_.sets().size())];
  }
  Index size_of(Member variable) const { return static_cast<Index>(information_.sets()[variable.set].size); }
  Index start_of(uint32_t block) const { return static_cast<Index>(information_.blocks().start(block)); }
  Index width_of(uint32_t block) const { return static_cast<Index>(information_.blocks().size(block)); }
  Index kept_size() const { return static_cast<Index>(information_.blocks().dimension()); }

  MatrixXd part_of(const MatrixXd& vectors, Member variable) const {
    return vectors.middleRows(static_cast<Index>(information_.first_component(variable)), size_of(variable));
  }

  bool is_undetermined(Member variable, const PseudoInverse& own, Index component) const {
    return own.scaled_null.cols() > 0 && !information_.is_constant(variable, component) &&
           own.scaled_null.row(component).norm() > kInvolved;
  }

  template <class Body>
  void for_each_variable(const Body& body) const {
    for (uint32_t set = 0; set < information_.sets().size(); ++set) {
      const Information::Set& given = information_.sets()[set];
      if (given.size == 0) continue;
      for (uint32_t index = 0; index < given.places.count(); ++index) body(Member{set, index});
    }
  }

  // Gives S information in the directions that a kept variable has to itself. Returns the squared units of its columns.
  VectorXd fill_own_freedoms(BlockMatrix<double>& reduced) const {
    VectorXd squares(kept_size());
    for_each_variable([&](Member variable) {
      const uint32_t block = information_.kept_block(variable);
      if (block == kNone) return;
      auto own_squares = squares.segment(start_of(block), width_of(block));
      own_squares = information_.own_block(variable).diagonal().unaryExpr([](double x) { return x > 0 ? x : 1; });
      const MatrixXd free =
          own_squares.cwiseSqrt().asDiagonal() * PseudoInverse(information_.own_block(variable)).scaled_null;
      double* entries = reduced.diagonal_block(block);
      Eigen::Map<MatrixXd>(entries, free.rows(), free.rows()) += free * free.transpose();
    });
    return squares;
  }

  Rows rows_of(Member variable) const {
    Rows rows{PseudoInverse(information_.own_block(variable))};
    const Index size = size_of(variable);
    if (const uint32_t block = information_.kept_block(variable); block != kNone) {
      rows.blocks = {block};
      rows.entries = MatrixXd::Identity(size, size) - rows.own.null * rows.own.null.transpose();
      return rows;
    }
    Index width = 0;
    for (const auto coupling : information_.couplings(variable))
      width += width_of(rows.blocks.emplace_back(coupling.block));
    MatrixXd couplings(size, width);
    width = 0;
    for (const auto coupling : information_.couplings(variable)) {
      couplings.middleCols(width, width_of(coupling.block)) = -information_.block_of(variable, coupling);
      width += width_of(coupling.block);
    }
    rows.entries = rows.own.inverse * couplings;
    return rows;
  }

  // A x for one variable, and sums += Aᵀ x.
  MatrixXd times(const Rows& rows, const MatrixXd& x) const {
    MatrixXd gathered(rows.entries.cols(), x.cols());
    Index first = 0;
    for (const uint32_t block : rows.blocks) {
      gathered.middleRows(first, width_of(block)) = x.middleRows(start_of(block), width_of(block));
      first += width_of(block);
    }
    return rows.entries * gathered;
  }
  void add_transposed(const Rows& rows, const MatrixXd& x, MatrixXd& sums) const {
    const MatrixXd product = rows.entries.transpose() * x;
    Index first = 0;
    for (const uint32_t block : rows.blocks) {
      sums.middleRows(start_of(block), width_of(block)) += product.middleRows(first, width_of(block));
      first += width_of(block);
    }
  }

  void solve(MatrixXd& vectors) {
    if (!factor_) return;
    for (Index c = 0; c < vectors.cols(); ++c) factor_->solve(vectors.col(c).data(), scratch_);
  }

  // Aₐ G Aᵦᵀ: from the selected inverse, which has all that a marginal needs, or else by solving.
  MatrixXd through_kept(const Rows& left, const Rows& right) {
    MatrixXd product = MatrixXd::Zero(left.entries.rows(), right.entries.rows());
    if (!factor_ || left.blocks.empty() || right.blocks.empty()) return product;
    if (!selected_) selected_.emplace(*factor_, information_.tree());
    MatrixXd strip, moved(left.entries.cols(), right.entries.rows());
    bool selected = true;
    Index top = 0;
    for (const uint32_t row : left.blocks) {
      strip.resize(width_of(row), right.entries.cols());
      Index first = 0;
      for (const uint32_t column : right.blocks) {
        selected = selected && selected_->read(row, column, strip.middleCols(first, width_of(column)));
        first += width_of(column);
      }
      if (!selected) break;
      moved.middleRows(top, strip.rows()) = strip * right.entries.transpose();
      top += strip.rows();
    }
    if (selected) return left.entries * moved;
    moved = MatrixXd::Zero(kept_size(), right.entries.rows());
    add_transposed(right, MatrixXd::Identity(moved.cols(), moved.cols()), moved);
    solve(moved);
    return times(left, moved);
  }

  void find_gauge(const std::vector<uint32_t>& pins) {
    const auto count = static_cast<Index>(pins.size());
    const auto components = static_cast<Index>(information_.components());
    require_memory(3.0 * static_cast<double>(components) * static_cast<double>(count) * sizeof(double),
                   fmt::format("a basis of {} free directions", count));
    MatrixXd kept = MatrixXd::Zero(kept_size(), count);
    for (Index c = 0; c < count; ++c) kept(pins[c], c) = 1;
    solve(kept);
    const auto rows_in = [&](auto& vectors, Member variable) {
      return vectors.middleRows(static_cast<Index>(information_.first_component(variable)), size_of(variable));
    };
    gauge_.resize(components, count);
    VectorXd units(components);
    for_each_variable([&](Member variable) {
      rows_in(gauge_, variable) = times(rows_of(variable), kept);
      rows_in(units, variable) = information_.own_block(variable).diagonal().cwiseAbs().cwiseSqrt();
    });
    in_gauge_.resize(information_.components());
    for (Index c = 0; c < count; ++c) {
      const VectorXd sizes = gauge_.col(c).cwiseAbs().cwiseProduct(units);
      const double least = kInvolved * sizes.maxCoeff();
      for (Index i = 0; i < components; ++i) in_gauge_[i] = in_gauge_[i] || sizes[i] > least;
    }
    orthonormalize(gauge_);

    moved_gauge_ = MatrixXd::Zero(components, count);
    kept.setZero();
    for_each_variable([&](Member variable) { add_transposed(rows_of(variable), part_of(gauge_, variable), kept); });
    solve(kept);
    for_each_variable([&](Member variable) {
      const Rows rows = rows_of(variable);
      rows_in(moved_gauge_, variable) = times(rows, kept);
      if (information_.kept_block(variable) == kNone)
        rows_in(moved_gauge_, variable) += rows.own.inverse * part_of(gauge_, variable);
    });
    moved_gauge_ -= gauge_ * MatrixXd(gauge_.transpose() * moved_gauge_ / 2);
  }

  Threads threads_;
  Information information_;
  std::optional<SupernodalCholesky<double>> factor_;
  std::optional<SelectedInverse> selected_;
  Buffer<double> scratch_;
  MatrixXd gauge_;        // N
  MatrixXd moved_gauge_;  // M = G̃ N − ½ N Nᵀ G̃ N, so that Σ = G̃ − M Nᵀ − N Mᵀ
  std::vector<bool> in_gauge_;
};

}  // namespace

std::unique_ptr<Covariance> Covariance::make(const Problem& problem, const Options& options) {
  if (problem.is_distributed()) fail(Fault::unsupported, "there is no covariance of a problem that is distributed");
  return std::make_unique<EliminatedCovariance>(problem, options);
}

}  // namespace lsq
