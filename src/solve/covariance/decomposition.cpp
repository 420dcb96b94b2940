#include "solve/covariance/decomposition.hpp"

#include "solve/configure.hpp"
#include "solve/covariance/reduced_factor.hpp"
#include "solve/rounding_probe.hpp"

namespace lsq {
namespace {

// The normal equations lose twice the digits of this magnification, which leaves five or six.
constexpr double kMostForCholesky = 1e5;

// Below this, assembling and judging the normal equations would cost about as much as the QR.
constexpr double kCheapQrFlops = 5e6;

// A null vector is magnified by more than one over the noise. This leaves room for the spread of the samples.
constexpr double kSingularMargin = 0.1;

size_t thread_limit_of(const Problem& problem, const Options& options) {
  return problem.residual_offsets().back() < kLeastThreadedResiduals ? 1 : static_cast<size_t>(options.threads);
}

}  // namespace

Decomposition::Decomposition(const Problem& problem, const Options& options)
    : threads_(thread_limit_of(problem, options)), backend_(options.dense, options.target().isa, threads_) {
  const SymbolicAnalysis analysis(problem, request_for_covariance(options));
  const SymbolicSystem& system = analysis.system();
  config_ = analysis.config();
  Packing packing = lay_out_factors(analysis, kLanes<double>, threads_);
  LaneProblem<double> lanes(problem, std::move(packing.orders), options.target(), threads_);
  State<double> state;
  lanes.load(state);
  HostLinearization<double> linearization(lanes);
  linearization.use_first_estimates(options.linearization != LinearizationPoint::current);
  linearization.linearize(state);

  jacobian_ = std::make_unique<StoredJacobian>(lanes, system.elimination, linearization);
  start_root(system);
  bool is_done = false;
  const bool prefers_qr = options.solver == LinearSolver::qr || (options.solver != LinearSolver::cholesky &&
                                                                 reduced_qr_flops(*root_, system.tree) < kCheapQrFlops);
  if (!prefers_qr && root_->kept_size() > 0 && ReducedCholesky::is_possible(*root_)) {
    ReducedCholesky cholesky(*root_, analysis, lanes.structure(), linearization, std::move(packing.packs), backend_);
    is_done = decompose_by_cholesky(cholesky);
  }
  if (!is_done) decompose_by_qr(system);

  if (!may_depend_on_noise()) return;
  RoundingProbe<double> probe(lanes);
  const std::span<const double> squares = probe.measure(state);
  const std::vector<double> noise = jacobian_->noise_with_rounding(squares);
  const auto is_as_assumed = [](double measured, double assumed) { return measured <= 2 * assumed; };
  if (std::ranges::equal(noise, jacobian_->noise(), is_as_assumed)) return;
  if (!gauge_->is_doubtful() && samples_->magnification(noise) < kSingularMargin) return;
  errors_ = std::make_unique<MeasuredErrors>(*jacobian_, lanes, system.elimination, probe, squares);
  start_root(system);
  decompose_by_qr(system);
}

void Decomposition::start_root(const SymbolicSystem& system) {
  samples_.reset();
  gauge_.reset();
  root_ = std::make_unique<InverseRoot>(*jacobian_, system.tree, backend_);
  gauge_ = std::make_unique<Gauge>(*root_, errors_.get());
  has_own_pins_ = false;
  own_pins_.clear();
}

// Whether cancellation within a model could have made a weak direction of a free one. Measuring it costs three more
// Jacobians, so a well-conditioned reduced system, through which any gauge must pass, goes without.
bool Decomposition::may_depend_on_noise() const {
  constexpr double kHarmlessMagnification = 1e5;
  return gauge_->is_doubtful() || !(samples_->kept_magnification(jacobian_->norms()) < kHarmlessMagnification);
}

// With all pins so far. Returns whether the result is good enough.
bool Decomposition::try_cholesky(ReducedCholesky& cholesky) {
  std::vector<uint32_t> pins = own_pins_;
  pins.insert(pins.end(), gauge_->pins().begin(), gauge_->pins().end());
  std::optional<TriangularFactor> factor = cholesky.factor(pins, 0);
  if (!factor) return false;
  root_->factor() = std::move(*factor);
  samples_ = std::make_unique<Samples>(*root_);
  return samples_->kept_magnification(jacobian_->norms()) < kMostForCholesky;
}

bool Decomposition::decompose_by_cholesky(ReducedCholesky& cholesky) {
  constexpr double kSearchDamping = 1e-13;  // above the rounding of the normal equations, and below what they resolve
  constexpr double kCandidateShare = 1e-7;  // of a column's norm, that is left of a null vector which they have found
  constexpr int kMostCorrections = 3;
  if (try_cholesky(cholesky)) return true;
  own_pins_ = root_->find_kept_freedoms();
  has_own_pins_ = true;
  if (!own_pins_.empty() && try_cholesky(cholesky)) return true;

  std::optional<TriangularFactor> damped = cholesky.factor(own_pins_, kSearchDamping);
  if (!damped) return false;
  root_->factor() = std::move(*damped);
  std::vector<double> noise(jacobian_->noise().begin(), jacobian_->noise().end());
  for (const size_t c : root_->kept_components())
    noise[c] = std::max(noise[c], kCandidateShare * jacobian_->norms()[c]);
  if (gauge_->search(noise) > 0 && try_cholesky(cholesky)) {
    for (int i = 0; i < kMostCorrections; ++i) {
      if (!gauge_->verify() || (gauge_->is_doubtful() && i + 1 < kMostCorrections)) continue;
      gauge_->finish(*samples_);
      return true;
    }
  }
  gauge_->clear();
  return false;
}

// Takes new samples.
bool Decomposition::may_be_singular() {
  samples_ = std::make_unique<Samples>(*root_);
  return !(samples_->magnification(gauge_->noise()) < kSingularMargin);
}

void Decomposition::pin(std::span<const uint32_t> columns) {
  for (const uint32_t column : columns)
    root_->factor().pin(column, jacobian_->norms()[root_->kept_components()[column]]);
}

void Decomposition::decompose_by_qr(const SymbolicSystem& system) {
  config_.solver = LinearSolver::qr;
  if (root_->kept_size() > 0) root_->factor() = factor_by_qr(*root_, system, own_pins_, backend_);
  if (!may_be_singular()) return;
  if (!has_own_pins_) {
    own_pins_ = root_->find_kept_freedoms();
    pin(own_pins_);
    if (!own_pins_.empty() && !may_be_singular()) return;
  }
  do {
    const size_t found = gauge_->search(gauge_->noise());
    if (found == 0) break;
    pin(gauge_->pins().last(found));
  } while (may_be_singular());
  if (gauge_->freedoms() == 0) return;
  gauge_->verify();
  gauge_->finish(*samples_);
}

double Decomposition::error() const {
  const double kept = samples_->kept_magnification(jacobian_->norms());
  const double all = samples_->magnification(jacobian_->norms());
  return std::numeric_limits<double>::epsilon() *
         std::max(all, config_.solver == LinearSolver::cholesky ? kept * kept : 0);
}

}  // namespace lsq
