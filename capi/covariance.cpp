#include "solve/covariance/covariance.hpp"

#include "handles.hpp"

using namespace lsq;
using namespace lsq::capi;

struct lsq_covariance {
  std::unique_ptr<Covariance> covariance;
};

namespace {

Covariance& contents(const lsq_covariance* handle) { return *given(handle, "covariance")->covariance; }

// Calls write(variable, its `width` entries) for a range, and only then fills `out`.
template <class Entry, class Out, class Write>
void write_range(const Covariance& covariance, lsq_variables set, int64_t first, int64_t count, size_t width, Out* out,
                 const Write& write) {
  const Range range = checked_range("variable", static_cast<size_t>(set), covariance.places(set).count(), first, count);
  given(out, range.count * width, "the output array");
  std::vector<Entry> entries(range.count * width);
  for (size_t i = 0; i < range.count; ++i)
    write(Member{static_cast<uint32_t>(set), static_cast<uint32_t>(range.first + i)}, entries.data() + i * width);
  std::ranges::transform(entries, out, [](Entry entry) { return static_cast<Out>(entry); });
}

template <class S>
lsq_status get_marginals(const char* function, lsq_covariance* covariance, lsq_variables variables, int64_t first,
                         int64_t count, S* blocks) {
  return guard(function, [&] {
    Covariance& source = contents(covariance);
    const size_t size = source.tangent_size(variables);
    write_range<double>(source, variables, first, count, size * size, blocks,
                        [&](Member variable, double* out) { source.write_block(variable, variable, out); });
  });
}

Member checked_variable(const Covariance& covariance, lsq_variables set, int32_t index) {
  checked_member("variable", static_cast<size_t>(set), covariance.places(set), index);
  return {static_cast<uint32_t>(set), static_cast<uint32_t>(index)};
}

// Calls write(all `count` entries), and only then fills `out`.
template <class S, class Write>
void write_entries(double count, S* out, const Write& write) {
  require_memory(count * sizeof(double), "the result");
  std::vector<double> entries(static_cast<size_t>(count));
  given(out, entries.size(), "the output array");
  write(entries.data());
  std::ranges::transform(entries, out, [](double entry) { return static_cast<S>(entry); });
}

template <class S>
lsq_status get_block(const char* function, lsq_covariance* covariance, lsq_variables row_set, int32_t row_index,
                     lsq_variables column_set, int32_t column_index, S* block) {
  return guard(function, [&] {
    Covariance& source = contents(covariance);
    const Member row = checked_variable(source, row_set, row_index);
    const Member column = checked_variable(source, column_set, column_index);
    write_entries(static_cast<double>(source.tangent_size(row_set) * source.tangent_size(column_set)), block,
                  [&](double* out) { source.write_block(row, column, out); });
  });
}

template <class S>
lsq_status get_chosen_marginals(const char* function, lsq_covariance* covariance, lsq_variables variables,
                                int64_t count, const int32_t* indices, S* blocks) {
  return guard(function, [&] {
    Covariance& source = contents(covariance);
    const size_t size = source.tangent_size(variables);
    const std::span chosen(given(indices, checked_count(count), "indices"), checked_count(count));
    write_entries(static_cast<double>(chosen.size() * size * size), blocks, [&](double* out) {
      for (const int32_t index : chosen) {
        const Member variable = checked_variable(source, variables, index);
        source.write_block(variable, variable, out);
        out += size * size;
      }
    });
  });
}

template <class S>
lsq_status get_joint(const char* function, lsq_covariance* covariance, int64_t count, const lsq_variables* sets,
                     const int32_t* indices, S* joint) {
  return guard(function, [&] {
    Covariance& source = contents(covariance);
    const size_t length = checked_count(count);
    given(sets, length, "sets");
    given(indices, length, "indices");
    std::vector<Member> variables;
    double size = 0;
    for (size_t i = 0; i < length; ++i) {
      variables.push_back(checked_variable(source, sets[i], indices[i]));
      size += static_cast<double>(source.tangent_size(sets[i]));
    }
    write_entries(size * size, joint, [&](double* out) { source.write_joint(variables, out); });
  });
}

}  // namespace

lsq_status lsq_covariance_new(const lsq_problem* problem, const lsq_options* options, lsq_covariance** covariance) {
  return guard(__func__, [&] {
    given(covariance, "covariance");
    std::unique_ptr<Covariance> made = std::make_unique<Covariance>(Running(problem).problem(), read(options));
    *covariance = new lsq_covariance{std::move(made)};
  });
}

void lsq_covariance_free(lsq_covariance* covariance) { delete covariance; }

lsq_status lsq_covariance_get_block(lsq_covariance* covariance, lsq_variables row_set, int32_t row_index,
                                    lsq_variables column_set, int32_t column_index, double* block) {
  return get_block(__func__, covariance, row_set, row_index, column_set, column_index, block);
}

lsq_status lsq_covariance_get_block_f32(lsq_covariance* covariance, lsq_variables row_set, int32_t row_index,
                                        lsq_variables column_set, int32_t column_index, float* block) {
  return get_block(__func__, covariance, row_set, row_index, column_set, column_index, block);
}

lsq_status lsq_covariance_get_marginals(lsq_covariance* covariance, lsq_variables variables, int64_t first,
                                        int64_t count, double* blocks) {
  return get_marginals(__func__, covariance, variables, first, count, blocks);
}

lsq_status lsq_covariance_get_marginals_f32(lsq_covariance* covariance, lsq_variables variables, int64_t first,
                                            int64_t count, float* blocks) {
  return get_marginals(__func__, covariance, variables, first, count, blocks);
}

lsq_status lsq_covariance_get_states(const lsq_covariance* covariance, lsq_variables variables, int64_t first,
                                     int64_t count, int32_t* states) {
  return guard(__func__, [&] {
    const Covariance& source = contents(covariance);
    write_range<ComponentState>(source, variables, first, count, source.tangent_size(variables), states,
                                [&](Member variable, ComponentState* out) { source.write_states(variable, out); });
  });
}

lsq_status lsq_covariance_get_chosen_marginals(lsq_covariance* covariance, lsq_variables variables, int64_t count,
                                               const int32_t* indices, double* blocks) {
  return get_chosen_marginals(__func__, covariance, variables, count, indices, blocks);
}

lsq_status lsq_covariance_get_chosen_marginals_f32(lsq_covariance* covariance, lsq_variables variables, int64_t count,
                                                   const int32_t* indices, float* blocks) {
  return get_chosen_marginals(__func__, covariance, variables, count, indices, blocks);
}

lsq_status lsq_covariance_get_joint(lsq_covariance* covariance, int64_t count, const lsq_variables* sets,
                                    const int32_t* indices, double* joint) {
  return get_joint(__func__, covariance, count, sets, indices, joint);
}

lsq_status lsq_covariance_get_joint_f32(lsq_covariance* covariance, int64_t count, const lsq_variables* sets,
                                        const int32_t* indices, float* joint) {
  return get_joint(__func__, covariance, count, sets, indices, joint);
}

lsq_status lsq_covariance_get_number(const lsq_covariance* covariance, const char* name, double* number) {
  return guard(__func__, [&] { *given(number, "number") = contents(covariance).number(given(name, "name")); });
}

lsq_status lsq_covariance_get_text(const lsq_covariance* covariance, const char* name, const char** text) {
  return guard(__func__, [&] { *given(text, "text") = contents(covariance).text(given(name, "name")); });
}

lsq_status lsq_covariance_get_warning(const lsq_covariance* covariance, int64_t index, const char** text) {
  return guard(__func__,
               [&] { *given(text, "text") = warning_at(contents(covariance).warnings(), index).text.c_str(); });
}

lsq_status lsq_covariance_get_warning_text(const lsq_covariance* covariance, int64_t index, const char* name,
                                           const char** text) {
  return guard(__func__, [&] {
    *given(text, "text") = warning_at(contents(covariance).warnings(), index).text_field(given(name, "name"));
  });
}
