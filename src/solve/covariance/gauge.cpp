#include "solve/covariance/gauge.hpp"

namespace lsq {
namespace {

// The search starts with room for the 7 freedoms of a similarity, and one more that shows whether those are all. It
// grows until some of its directions are not null.
constexpr size_t kFirstSearchWidth = 8;
constexpr size_t kSearchGrowth = 4;

std::vector<double> kept_part(const InverseRoot& root, std::span<const double> by_component) {
  std::vector<double> kept;
  kept.reserve(root.kept_size());
  for (const size_t component : root.kept_components()) kept.push_back(by_component[component]);
  return kept;
}

// Factors `products`, and below them the rows of `pinned`, with a noise of 1.
void factor_products(const Vectors& products, ConstView<double> pinned, NullSpaceQr& qr) {
  const MatrixView<double> stacked = qr.reset(products.length() + pinned.rows, products.count());
  qr.copy(products.view(), stacked.row_range(0, products.length()));
  qr.copy(pinned, stacked.from(products.length(), 0));
  qr.factor(std::vector<double>(products.count(), 1).data());
}

}  // namespace

// Subspace inverse iteration on the kept variables. Each solve can magnify by 1 / ε, so the vectors are made
// orthonormal after every one. The result is orthonormal under the noise.
Vectors Gauge::weakest_directions(size_t count, std::span<const double> noise) {
  constexpr int kIterations = 2;
  const StoredJacobian& jacobian = root_.jacobian();
  require_memory(3.0 * static_cast<double>((jacobian.components() + jacobian.rows()) * count) * sizeof(double),
                 fmt::format("a basis of over {} free directions", count / kSearchGrowth));
  const std::vector<double> kept_noise = kept_part(root_, noise);
  Vectors x = Vectors::random(root_.kept_size(), count);
  for (int iteration = 0; iteration < kIterations; ++iteration) {
    x.scale_rows(kept_noise);
    root_.factor().solve_transposed(x.view(), root_.routines());
    x.orthonormalize(root_.vectors());
    root_.factor().solve(x.view(), root_.routines());
    x.orthonormalize(root_.vectors(), kept_noise);
    if (iteration + 1 < kIterations) x.scale_rows(kept_noise);
  }
  Vectors directions = root_.lift(x);
  directions.orthonormalize(root_.vectors(), noise);
  return directions;
}

// Of directions that are orthonormal under a noise. The earlier pins are rows of the test too, so that no freedom is
// found twice.
Vectors Gauge::null_combinations(const Vectors& directions) {
  const StoredJacobian& jacobian = root_.jacobian();
  const Vectors kept = root_.kept_rows(directions);
  Vectors pinned(pins_.size(), directions.count());
  for (size_t i = 0; i < pins_.size(); ++i) {
    const double norm = jacobian.norms()[root_.kept_components()[pins_[i]]];
    for (size_t k = 0; k < pinned.count(); ++k) pinned.view()(i, k) = norm * kept.view()(pins_[i], k);
  }
  factor_products(jacobian.multiply(directions), pinned.view(), root_.small_qr());
  const Vectors combinations = root_.small_qr().null_basis(NullSpaceQr::Entries::all);
  Vectors found(jacobian.components(), combinations.count());
  root_.routines().add_product(1, directions.view(), combinations.view(), found.view());
  return found;
}

size_t Gauge::search(std::span<const double> noise) {
  const StoredJacobian& jacobian = root_.jacobian();
  NullSpaceQr& qr = root_.small_qr();
  const size_t most = root_.kept_rank_bound();
  Vectors found;
  for (size_t width = kFirstSearchWidth; most > 0; width *= kSearchGrowth) {
    const Vectors directions = weakest_directions(std::min(width, most), noise);
    found = null_combinations(directions);
    if (found.count() < directions.count() || width >= most) break;
  }
  if (found.count() > 0 && errors_ != nullptr) found = null_combinations(errors_->normalize(found, root_));
  if (found.count() == 0) return 0;

  const std::vector<double> kept_norms = kept_part(root_, jacobian.norms());
  for (const uint32_t pin : choose_pins(root_.kept_rows(found).view(), kept_norms, qr)) pins_.push_back(pin);
  Vectors all(jacobian.components(), pins_.size());
  if (freedoms() > 0) qr.copy(basis_.view(), all.view().column_range(0, freedoms()));
  qr.copy(found.view(), all.view().from(0, freedoms()));
  basis_ = std::move(all);
  return found.count();
}

void Gauge::clear() {
  basis_ = {};
  pins_.clear();
}

// The error Z ZᵀJᵀ J N of a basis, from J N.
Vectors Gauge::error_of(const Vectors& products) const {
  return root_.multiply(root_.multiply_transposed(root_.jacobian().multiply_transposed(products)));
}

bool Gauge::verify() {
  const StoredJacobian& jacobian = root_.jacobian();
  basis_.add(-1, error_of(jacobian.multiply_precisely(basis_)));
  basis_.orthonormalize(root_.vectors(), noise());
  NullSpaceQr& qr = root_.small_qr();
  factor_products(jacobian.multiply(basis_), {nullptr, 0, freedoms()}, qr);
  if (qr.rank() > 0) return false;

  // The share of the noise that inexact derivatives and priors in Hessian form have added.
  double inexact = 0;
  for (size_t c = 0; c < jacobian.components(); ++c) {
    const bool is_exact = jacobian.is_exact(c) && noise()[c] <= kMostNoiseOfExact * jacobian.norms()[c];
    if (!is_exact) inexact += std::pow(noise()[c], 2) * basis_.squared_norm_of_row(c);
  }
  constexpr double kLargeShare = 0.5;
  is_doubtful_ = qr.dropped_pivot() > kDoubtfulPivot || inexact > kLargeShare;
  return true;
}

// A component takes part in a null vector if it has this much of its largest entry, each in its own unit.
void Gauge::find_involved() {
  constexpr double kInvolved = 1e-6;
  const std::span<const double> norms = root_.jacobian().norms();
  const ConstView<double> basis = basis_.view();
  std::vector<double> largest(freedoms());
  for (size_t c = 0; c < basis.rows; ++c) {
    for (size_t k = 0; k < basis.columns; ++k) largest[k] = std::max(largest[k], norms[c] * std::abs(basis(c, k)));
  }
  involved_.assign(basis.rows, false);
  for (size_t c = 0; c < basis.rows; ++c) {
    for (size_t k = 0; k < basis.columns; ++k) {
      if (norms[c] * std::abs(basis(c, k)) > kInvolved * largest[k]) involved_[c] = true;
    }
  }
}

// One correction leaves the basis good to about 12 digits. The caller's units and Z can each magnify that error.
void Gauge::finish(const Samples& samples) {
  constexpr double kHarmlessMagnification = 1e8;
  constexpr double kHarmlessCancellation = 10;
  constexpr int kMostRounds = 3;
  find_involved();
  const double magnification = samples.magnification(root_.jacobian().norms());
  if (basis_.orthonormalize(root_.vectors()) * magnification < kHarmlessMagnification) return;
  for (int round = 0; round < kMostRounds; ++round) {
    refine(samples, magnification);
    if (basis_.orthonormalize(root_.vectors()) < kHarmlessCancellation) return;
  }
}

// Iterative refinement in twice the precision. An error of N along a weak direction would spread that direction's
// variance over all others, and it takes no more than the rounding of N, or of J N, to leave such an error. So the
// corrections are summed apart from N.
void Gauge::refine(const Samples& samples, double magnification) {
  constexpr double kMostForOneCorrection = 1e9;  // beyond, the first has an error of its own that only the next shows
  constexpr int kMostCorrections = 5;
  const StoredJacobian& jacobian = root_.jacobian();
  const Vectors first_products = jacobian.multiply_precisely(basis_);
  Vectors corrections(basis_.length(), freedoms());
  for (int i = 0; i < kMostCorrections; ++i) {
    Vectors products = i == 0 ? Vectors(jacobian.rows(), freedoms()) : jacobian.multiply(corrections);
    products.add(1, first_products);
    Vectors error = error_of(products);
    corrections.add(-1, error);
    find_spoiled(samples, std::move(error));
    if (spoiled_.empty() && (i > 0 || magnification < kMostForOneCorrection)) break;
  }
  basis_.add(1, corrections);
}

// The samples X of the covariance are (I − N Nᵀ) Z U. An error D of N changes them by N DᵀZ U + D NᵀZ U, and rounding
// by ε N NᵀZ U. The last correction stands for D.
void Gauge::find_spoiled(const Samples& samples, Vectors error) {
  constexpr double kTolerableChange = 0.02;  // of a standard deviation; the correction overstates the error
  constexpr double kRounding = 4 * std::numeric_limits<double>::epsilon();
  DenseRoutines<double>& routines = root_.routines();
  subtract_projection(basis_, error.view(), routines);
  const ConstView<double> z = samples.vectors().view();
  Vectors along_basis(freedoms(), z.columns), along_error(freedoms(), z.columns);
  routines.add_product(1, basis_.view().transposed(), z, along_basis.view());
  routines.add_product(1, error.view().transposed(), z, along_error.view());
  Vectors projected(z), change(z.rows, z.columns);
  routines.add_product(-1, basis_.view(), along_basis.view(), projected.view());
  routines.add_product(1, basis_.view(), along_error.view(), change.view());
  routines.add_product(1, error.view(), along_basis.view(), change.view());
  double along_square = 0;
  for (size_t k = 0; k < freedoms(); ++k) along_square += along_basis.squared_norm_of_row(k);
  spoiled_.clear();
  for (size_t c = 0; c < z.rows; ++c) {
    const double terms = samples.vectors().squared_norm_of_row(c) + basis_.squared_norm_of_row(c) * along_square;
    const double square = change.squared_norm_of_row(c) + kRounding * kRounding * terms;
    if (square > kTolerableChange * kTolerableChange * projected.squared_norm_of_row(c)) spoiled_.push_back(c);
  }
}

}  // namespace lsq
