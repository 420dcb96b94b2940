#include "solve/marginalization/leaving_rows.hpp"

#include <cmath>

namespace lsq {

template <class T>
void LeavingRows<T>::read(HostEvaluator<T>& evaluator, const Blanket& blanket) {
  const Problem& problem = evaluator.problem();
  records_.clear();
  hessian_ = {};
  spans_.clear();
  entries_.resize(0);
  differences_.assign(blanket.column_count(), 0);
  squares_.assign(blanket.column_count(), 0);
  if (!problem.prior().empty()) read_prior(problem, evaluator.prior(), blanket);
  evaluator.for_each_jacobian([&](const FactorRows<T>& rows) { read_factor(rows, problem, blanket); });
  for (const Record& record : records_) add_squares(record);
  std::ranges::sort(records_, {}, [](const Record& record) { return std::pair(record.landmark, record.first_entry); });
}

template <class T>
typename LeavingRows<T>::Record LeavingRows<T>::start_record(size_t rows) {
  return {kNone, static_cast<uint32_t>(rows), 1, 0, spans_.size(), entries_.size()};
}

template <class T>
void LeavingRows<T>::add_span(Record& record, uint32_t column, size_t size) {
  spans_.push_back({column, static_cast<uint32_t>(size)});
  ++record.spans;
  record.length += static_cast<uint32_t>(size);
}

template <class T>
T* LeavingRows<T>::make_entries(const Record& record) {
  entries_.resize(record.first_entry + size_t{record.rows} * record.length);
  return entries_.data() + record.first_entry;
}

// The residual is that of the present values, so at Δx = 0 it would be r − J Δx.
template <class T>
void LeavingRows<T>::read_factor(const FactorRows<T>& rows, const Problem& problem, const Blanket& blanket) {
  const FactorSet& factors = rows.lanes.factors();
  Record record = start_record(rows.rows);
  size_t sources[kMaxArguments];  // per span, its first column in the factor's rows
  for (size_t k = 0; k < factors.arity(); ++k) {
    const Member variable = factors.member(rows.factor, k);
    if (!rows.lanes.varied(k) || blanket.column(variable) == kNone) continue;
    sources[record.spans] = rows.lanes.column_of(k);
    add_span(record, blanket.column(variable), problem.type_of(variable).tangent_size());
    if (blanket.role(variable) == Blanket::Role::landmark) record.landmark = blanket.column(variable);
  }
  T* out = make_entries(record);
  for (size_t row = 0; row < rows.rows; ++row) {
    double residual = rows.residual(row);
    const size_t* source = sources;
    for (const Span span : spans(record)) {
      const T* derivatives = rows.entries + (row * rows.row_length + *source++) * kLanes<T>;
      for (size_t c = 0; c < span.size; ++c)
        residual -= double{* out++ = derivatives[c * kLanes<T>]} * differences_[span.column + c];
    }
    *out++ = static_cast<T>(residual);
  }
  records_.push_back(record);
}

// A constant component is known, so its share of J Δx or H Δx goes to the last column.
template <class T>
void LeavingRows<T>::read_prior(const Problem& problem, const PriorTerm<T>& term, const Blanket& blanket) {
  const Prior& prior = problem.prior();
  Record record = start_record(0);
  for (const auto& block : term.blocks()) {
    const uint32_t column = blanket.column(block.variable);
    if (column == kNone) continue;
    add_span(record, column, block.size);
    std::copy_n(term.difference() + block.column, block.size, &differences_[column]);
  }
  record.rows = static_cast<uint32_t>(prior.is_hessian() ? record.length - 1 : prior.residuals());
  T* out = make_entries(record);
  const auto is_constant = [&](Member variable, size_t c) {
    return problem.variable_sets()[variable.set].is_constant(variable.index, c);
  };
  const auto copy_row = [&](size_t row) {
    double last = prior.vector[row];
    for (const auto& block : term.blocks()) {
      for (size_t c = 0; c < block.size; ++c) {
        const double entry = prior.matrix[row * prior.columns + block.column + c];
        const bool constant = is_constant(block.variable, c);
        if (constant) last += entry * term.difference()[block.column + c];
        if (blanket.column(block.variable) != kNone) *out++ = constant ? 0 : static_cast<T>(entry);
      }
    }
    *out++ = static_cast<T>(last);
  };
  if (!prior.is_hessian()) {
    for (size_t row = 0; row < record.rows; ++row) copy_row(row);
    return records_.push_back(record);
  }
  hessian_ = record;
  term.for_each_column([&](const auto& block, size_t c, size_t column, size_t /*index*/) {
    if (blanket.column(block.variable) == kNone) return;
    if (is_constant(block.variable, c)) {
      out = std::fill_n(out, record.length, T{0});
      return;
    }
    copy_row(column);
    squares_[blanket.column(block.variable) + c] = std::abs(prior.matrix[column * (prior.columns + 1)]);
  });
}

template <class T>
void LeavingRows<T>::add_squares(const Record& record) {
  for (size_t i = 0; i < record.rows; ++i) {
    const T* entry = row(record, i);
    for (const Span span : spans(record)) {
      for (size_t c = 0; c < span.size; ++c, ++entry) squares_[span.column + c] += double{*entry} * *entry;
    }
  }
}

template class LeavingRows<float>;
template class LeavingRows<double>;

}  // namespace lsq
