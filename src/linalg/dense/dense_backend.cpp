#include "linalg/dense/dense_backend.hpp"

#include "linalg/dense/lapack_library.hpp"

namespace lsq {
namespace {

// The thresholds leave room for the 5 ms that loading OpenBLAS takes. docs/benchmarks.md has the measurements: with
// AVX2 or AVX-512, the library's own blocked factorizations are the faster ones at every size.
bool is_lapack_faster(DenseWork work, double flops, Isa isa) {
  constexpr double kLargePivoting = 1e9;
  constexpr double kLargeGram = 1e10;
  constexpr double kLargeWithoutTuning = 3e8;
  if (isa == Isa::portable || isa == Isa::neon) return flops >= kLargeWithoutTuning;
  if (work == DenseWork::pivoting) return flops >= kLargePivoting;
  return work == DenseWork::gram && flops >= kLargeGram;
}

}  // namespace

std::string_view name_of(DenseKind kind) { return kind == DenseKind::lapack ? "lapack" : "builtin"; }

DenseBackend::~DenseBackend() {
  if (is_reserved_) release_lapack(threads_.count());
}

// OpenBLAS uses the fastest instruction set, so `auto` leaves it alone where another one was asked for.
DenseKind DenseBackend::choose(DenseWork work, double flops) {
  const bool prefers_lapack = isa_ == fastest_isa() && is_lapack_faster(work, flops, isa_);
  if (wanted_ ? wanted_ == DenseKind::builtin : !prefers_lapack) return DenseKind::builtin;
  if (!is_reserved_ && refusal_.empty()) {
    refusal_ = reserve_lapack(threads_.count());
    is_reserved_ = refusal_.empty();
  }
  return used();
}

}  // namespace lsq
