// The warnings of reports and of factorizations.
#include "handles.hpp"

using namespace lsq;
using namespace lsq::capi;

namespace {

const Warning& warning_of(const lsq_report* report, int64_t index) {
  return warning_at(given(report, "report")->report->warnings, index);
}

const Warning& warning_of(const lsq_factorization* factorization, int64_t index) {
  return warning_at(given(factorization, "factorization")->system->warnings(), index);
}

}  // namespace

lsq_status lsq_report_get_warning(const lsq_report* report, int64_t index, const char** text) {
  return guard(__func__, [&] { *given(text, "text") = warning_of(report, index).text.c_str(); });
}

lsq_status lsq_report_get_warning_text(const lsq_report* report, int64_t index, const char* name, const char** text) {
  return guard(__func__, [&] { *given(text, "text") = warning_of(report, index).text_field(given(name, "name")); });
}

lsq_status lsq_report_get_warning_number(const lsq_report* report, int64_t index, const char* name, double* number) {
  return guard(__func__,
               [&] { *given(number, "number") = warning_of(report, index).number_field(given(name, "name")); });
}

lsq_status lsq_report_get_warning_members(const lsq_report* report, int64_t index, int64_t count, int32_t* members) {
  return guard(__func__, [&] {
    const Warning& warning = warning_of(report, index);
    require_length(count, warning.members.size(), "count", "warning");
    given(members, warning.members.size(), "members");
    std::ranges::copy(warning.members, members);
  });
}

lsq_status lsq_report_get_warning_causes(const lsq_report* report, int64_t index, int64_t count,
                                         int32_t* residual_counts, int32_t* components) {
  return guard(__func__, [&] {
    const Warning& warning = warning_of(report, index);
    require(warning.kind == Warning::Kind::undetermined_variables,
            "warning {} is of the kind {}, and only undetermined variables have causes", index,
            warning.text_field("kind"));
    require_length(count, warning.causes.size(), "count", "warning");
    for (size_t i = 0; i < warning.causes.size(); ++i) {
      const Warning::Cause& cause = warning.causes[i];
      if (residual_counts != nullptr) residual_counts[i] = static_cast<int32_t>(cause.residuals);
      if (components != nullptr) components[i] = cause.component ? static_cast<int32_t>(*cause.component) : -1;
    }
  });
}

lsq_status lsq_report_add_trace_mismatch(lsq_report* report, int32_t factor_set, const char* text) {
  return guard(__func__, [&] {
    require(given(report, "report")->report == &report->own, "the report of an iteration callback cannot be changed");
    report->own.warnings.push_back({.kind = Warning::Kind::trace_mismatch,
                                    .text = given(text, "text"),
                                    .set = in_range(factor_set, 0, INT32_MAX, "factor_set")});
    report->json.clear();
  });
}

lsq_status lsq_factorization_get_warning(const lsq_factorization* factorization, int64_t index, const char** text) {
  return guard(__func__, [&] { *given(text, "text") = warning_of(factorization, index).text.c_str(); });
}

lsq_status lsq_factorization_get_warning_text(const lsq_factorization* factorization, int64_t index, const char* name,
                                              const char** text) {
  return guard(__func__,
               [&] { *given(text, "text") = warning_of(factorization, index).text_field(given(name, "name")); });
}
