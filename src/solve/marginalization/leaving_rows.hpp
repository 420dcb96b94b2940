// The rows [J | r] that leave with a blanket, as a function of Δx = x ⊟ x₀ and sorted by their landmarks.
#pragma once

#include <vector>

#include "evaluate/host_linearization.hpp"
#include "solve/marginalization/blanket.hpp"

namespace lsq {

template <class T>
class LeavingRows {
 public:
  // The columns of one variable, within the blanket.
  struct Span {
    uint32_t column, size;
  };

  // A factor, or an absorbed prior. Each of its rows has the entries of its spans, and then r.
  struct Record {
    uint32_t landmark;  // its column, or kNone
    uint32_t rows, length;
    uint32_t spans;
    size_t first_span, first_entry;
  };

  // The linearization has the blanket's orders, and takes its derivatives at the first estimates. Keeps its memory.
  void read(const Problem& problem, const HostLinearization<T>& linearization, const Blanket& blanket);

  std::span<const Record> records() const { return records_; }
  std::span<const Span> spans(const Record& record) const { return {spans_.data() + record.first_span, record.spans}; }
  const T* row(const Record& record, size_t index) const {
    return entries_.data() + record.first_entry + index * record.length;
  }

  // Priors in Hessian form are not among the records. Their rows are those of [H | b].
  std::span<const Record> hessians() const { return hessians_; }

  bool is_finite() const {
    return std::ranges::all_of(entries_, [](T entry) { return std::isfinite(entry * entry); });
  }

  // The squared norm of each column of the blanket.
  const double* squares() const { return squares_.data(); }

 private:
  Record start_record(size_t rows);
  void add_span(Record& record, uint32_t column, size_t size);
  T* make_entries(const Record& record);
  void read_factor(const FactorRows<T>& rows, const Problem& problem, const Blanket& blanket);
  void read_prior(const Problem& problem, const Prior& prior, const State<T>& state, const Blanket& blanket);
  void find_differences(const Problem& problem, const Prior& prior, const State<T>& state, const Blanket& blanket);
  void add_squares(const Record& record);

  std::vector<Record> records_;
  std::vector<Record> hessians_;
  std::vector<Span> spans_;
  Buffer<T> entries_;
  Buffer<T> differences_;  // Δx, per column
  Buffer<double> squares_;
  Buffer<T> prior_differences_;  // Δx, per column of the last prior that was looked at
};

}  // namespace lsq
