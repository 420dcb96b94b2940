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
lsq_status get_block(const char* function, lsq_covariance* covariance, lsq_variables row_set, int32_t row_index,
                     lsq_variables column_set, int32_t column_index, S* block) {
  return guard(function, [&] {
    Covariance& source = contents(covariance);
    checked_member("variable", static_cast<size_t>(row_set), source.places(row_set), row_index);
    checked_member("variable", static_cast<size_t>(column_set), source.places(column_set), column_index);
    const Member column{static_cast<uint32_t>(column_set), static_cast<uint32_t>(column_index)};
    write_range<double>(source, row_set, row_index, 1, source.tangent_size(row_set) * source.tangent_size(column_set),
                        block, [&](Member row, double* out) { source.write_block(row, column, out); });
  });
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

}  // namespace

lsq_status lsq_covariance_new(const lsq_problem* problem, const lsq_options* options, lsq_covariance** covariance) {
  return guard(__func__, [&] {
    given(covariance, "covariance");
    std::unique_ptr<Covariance> made = Covariance::make(Running(problem).problem(), read(options));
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
    write_range<Covariance::Status>(
        source, variables, first, count, source.tangent_size(variables), states,
        [&](Member variable, Covariance::Status* out) { source.write_status(variable, out); });
  });
}

lsq_status lsq_covariance_get_number(const lsq_covariance* covariance, const char* name, double* number) {
  return guard(__func__, [&] {
    require(given(name, "name") == std::string_view("gauge_freedoms"),
            "a covariance has no number '{}'; there is gauge_freedoms", name);
    *given(number, "number") = static_cast<double>(contents(covariance).gauge_freedoms());
  });
}
