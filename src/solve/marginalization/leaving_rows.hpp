// The rows [J | r] that leave with a blanket, as a function of Δx = x ⊟ x₀ and sorted by their landmarks.
#pragma once

#include <vector>

#include "evaluate/host_evaluator.hpp"
#include "solve/marginalization/blanket.hpp"

namespace lsq {

template <class T>
class LeavingRows {
 public:
  // The columns of one variable, by their place in the blanket.
  struct Span {
    uint32_t column, size;
  };

  // A factor, or the old prior. Each of its rows has the entries of its spans, and then r.
  struct Record {
    uint32_t landmark;  // its column, or kNone
    uint32_t rows, length;
    uint32_t spans;
    size_t first_span, first_entry;
  };

  // The objective has the blanket's orders, and is linearized at the first estimates. Keeps its memory.
  void read(HostEvaluator<T>& evaluator, const Blanket& blanket);

  std::span<const Record> records() const { return records_; }
  std::span<const Span> spans(const Record& record) const { return {spans_.data() + record.first_span, record.spans}; }
  const T* row(const Record& record, size_t index) const {
    return entries_.data() + record.first_entry + index * record.length;
  }

  // An old prior in Hessian form is not among the records. Its rows are those of [H | b].
  const Record* hessian() const { return hessian_.rows > 0 ? &hessian_ : nullptr; }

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
  void read_prior(const Problem& problem, const PriorTerm<T>& term, const Blanket& blanket);
  void add_squares(const Record& record);

  std::vector<Record> records_;
  Record hessian_{};
  std::vector<Span> spans_;
  Buffer<T> entries_;
  Buffer<T> differences_;  // Δx, per column
  Buffer<double> squares_;
};

}  // namespace lsq
