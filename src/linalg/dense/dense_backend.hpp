// Chooses between the library's own dense routines and LAPACK's, for one solve or one handle, and records the choice.
#pragma once

#include <optional>
#include <string_view>

#include "base/cpu.hpp"
#include "base/threads.hpp"

namespace lsq {

enum class DenseKind { builtin, lapack };

std::string_view name_of(DenseKind kind);

enum class DenseWork {
  gram,           // AᵀA
  factorization,  // Cholesky or QR, and the solves with them
  pivoting,       // QR with column pivoting
};

class DenseBackend {
 public:
  // An empty `wanted` is `auto`.
  DenseBackend(std::optional<DenseKind> wanted, Isa isa, Threads& threads)
      : wanted_(wanted), isa_(isa), threads_(threads) {}
  ~DenseBackend();
  DenseBackend(const DenseBackend&) = delete;
  DenseBackend& operator=(const DenseBackend&) = delete;

  Isa isa() const { return isa_; }
  Threads& threads() const { return threads_; }

  // The answer follows from the size of the work and never from a timing, so that results repeat to the bit.
  DenseKind choose(DenseWork work, double flops);

  // Whether any work has gone to LAPACK.
  DenseKind used() const { return is_reserved_ ? DenseKind::lapack : DenseKind::builtin; }

  // Why work that was meant for LAPACK did not go there. Empty if it did, or if there was none.
  std::string_view refusal() const { return refusal_; }

 private:
  std::optional<DenseKind> wanted_;
  Isa isa_;
  Threads& threads_;
  bool is_reserved_ = false;
  std::string_view refusal_;
};

}  // namespace lsq
