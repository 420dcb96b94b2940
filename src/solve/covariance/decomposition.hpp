// Brings a problem to the form in which its covariance can be read: a root Z (solve/covariance/inverse_root.hpp) and an
// orthonormal basis N of the gauge, so that Σ = (I − N Nᵀ) Z Zᵀ (I − N Nᵀ).
//
// Cholesky is tried first, unless the problem is so small that a QR costs no more. Its result stands if the estimated
// condition number leaves five digits, and if J itself confirms each direction that it has taken for a gauge.
#pragma once

#include "solve/covariance/gauge.hpp"
#include "solve/options.hpp"

namespace lsq {

class ReducedCholesky;

class Decomposition {
 public:
  Decomposition(const Problem& problem, const Options& options);

  const StoredJacobian& jacobian() const { return *jacobian_; }
  const InverseRoot& root() const { return *root_; }
  const Gauge& gauge() const { return *gauge_; }
  const Samples& samples() const { return *samples_; }
  DenseBackend& backend() { return backend_; }
  const DenseBackend& backend() const { return backend_; }
  const LinearConfig& config() const { return config_; }

  // The relative error that rounding may have left in Z Zᵀ.
  double error() const;

 private:
  void start_root(const SymbolicSystem& system);
  bool may_depend_on_noise() const;
  bool decompose_by_cholesky(ReducedCholesky& cholesky);
  bool try_cholesky(ReducedCholesky& cholesky);
  void decompose_by_qr(const SymbolicSystem& system);
  bool may_be_singular();
  void pin(std::span<const uint32_t> columns);

  Threads threads_;
  DenseBackend backend_;
  LinearConfig config_;
  std::unique_ptr<StoredJacobian> jacobian_;
  std::unique_ptr<MeasuredErrors> errors_;  // null unless they matter
  std::unique_ptr<InverseRoot> root_;
  std::unique_ptr<Gauge> gauge_;
  std::unique_ptr<Samples> samples_;  // of the present R
  bool has_own_pins_ = false;
  std::vector<uint32_t> own_pins_;  // for the own freedoms of the kept variables
};

}  // namespace lsq
