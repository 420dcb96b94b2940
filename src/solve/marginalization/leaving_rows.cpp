#include "solve/marginalization/leaving_rows.hpp"

#include <cmath>

namespace lsq {

template <class T>
void LeavingRows<T>::read(const Problem& problem, const HostLinearization<T>& linearization, const Blanket& blanket) {
  records_.clear();
  hessians_.clear();
  spans_.clear();
  entries_.resize(0);
  differences_.assign(blanket.column_count(), 0);
  squares_.assign(blanket.column_count(), 0);
  // A variable keeps its origin under a prior that stays, too, so that all priors agree on it.
  const auto is_in_blanket = [&](Member variable) { return blanket.column(variable) != kNone; };
  for (size_t index = 0; index < problem.priors().size(); ++index) {
    const Prior& prior = problem.priors()[index];
    if (std::ranges::binary_search(blanket.absorbed_priors(), index)) {
      read_prior(problem, prior, linearization.state(), blanket);
    } else if (std::ranges::any_of(prior.variables, is_in_blanket)) {
      find_differences(problem, prior, linearization.state(), blanket);
    }
  }
  linearization.for_each_factor([&](const FactorRows<T>& rows) { read_factor(rows, problem, blanket); });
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
  const FactorSet& factors = rows.layout.factors();
  Record record = start_record(rows.rows);
  size_t first_columns[kMaxArguments];  // per span, its first column in the factor's rows
  for (size_t k = 0; k < factors.arity(); ++k) {
    const Member variable = factors.member(rows.factor, k);
    if (!rows.layout.varied(k) || blanket.column(variable) == kNone) continue;
    first_columns[record.spans] = rows.layout.column_of(k);
    add_span(record, blanket.column(variable), problem.type_of(variable).tangent_size());
    if (blanket.role(variable) == Blanket::Role::landmark) record.landmark = blanket.column(variable);
  }
  T* out = make_entries(record);
  for (size_t row = 0; row < rows.rows; ++row) {
    double residual = rows.residual(row);
    for (size_t i = 0; i < record.spans; ++i) {
      const Span span = spans(record)[i];
      for (size_t c = 0; c < span.size; ++c) {
        const T derivative = rows.entry(row, first_columns[i] + c);
        residual -= double{derivative} * differences_[span.column + c];
        *out++ = derivative;
      }
    }
    *out++ = static_cast<T>(residual);
  }
  records_.push_back(record);
}

template <class T>
void LeavingRows<T>::find_differences(const Problem& problem, const Prior& prior, const State<T>& state,
                                      const Blanket& blanket) {
  prior_differences_.resize(prior.columns);
  find_prior_differences(problem, prior, state, prior_differences_.data());
  const T* difference = prior_differences_.data();
  for (const Member variable : prior.variables) {
    const size_t size = problem.type_of(variable).tangent_size();
    if (const uint32_t column = blanket.column(variable); column != kNone)
      std::copy_n(difference, size, &differences_[column]);
    difference += size;
  }
}

// A constant component is known, so its share of J Δx or H Δx goes to the last column.
template <class T>
void LeavingRows<T>::read_prior(const Problem& problem, const Prior& prior, const State<T>& state,
                                const Blanket& blanket) {
  find_differences(problem, prior, state, blanket);
  Record record = start_record(0);
  for (const Member variable : prior.variables) {
    if (const uint32_t column = blanket.column(variable); column != kNone)
      add_span(record, column, problem.type_of(variable).tangent_size());
  }
  record.rows = static_cast<uint32_t>(prior.is_hessian() ? record.length - 1 : prior.residuals());
  T* out = make_entries(record);

  // Calls body(its column in the prior, its column in the blanket or kNone, whether it is constant) for each component.
  const auto for_each_component = [&](const auto& body) {
    size_t column = 0;
    for (const Member variable : prior.variables) {
      const VariableSet& variables = problem.variable_sets()[variable.set];
      const uint32_t first = blanket.column(variable);
      for (uint32_t c = 0; c < variables.type().tangent_size(); ++c, ++column)
        body(column, first == kNone ? kNone : first + c, variables.is_constant(variable.index, c));
    }
  };
  const auto copy_row = [&](size_t row) {
    double last = prior.vector[row];
    for_each_component([&](size_t column, uint32_t in_blanket, bool constant) {
      const double entry = prior.matrix[row * prior.columns + column];
      if (constant) last += entry * prior_differences_[column];
      if (in_blanket != kNone) *out++ = constant ? 0 : static_cast<T>(entry);
    });
    *out++ = static_cast<T>(last);
  };
  if (!prior.is_hessian()) {
    for (size_t row = 0; row < record.rows; ++row) copy_row(row);
    return records_.push_back(record);
  }
  for_each_component([&](size_t column, uint32_t in_blanket, bool constant) {
    if (in_blanket == kNone) return;
    if (constant) {
      out = std::fill_n(out, record.length, T{0});
      return;
    }
    copy_row(column);
    squares_[in_blanket] += std::abs(prior.matrix[column * (prior.columns + 1)]);
  });
  if (record.rows > 0) hessians_.push_back(record);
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
