#include "handles.hpp"

using namespace lsq;
using namespace lsq::capi;

namespace {

const Report& contents(const lsq_report* report) { return *given(report, "report")->report; }

}  // namespace

lsq_status lsq_report_get_number(const lsq_report* report, const char* name, double* number) {
  return guard(__func__, [&] { *given(number, "number") = contents(report).number(given(name, "name")); });
}

lsq_status lsq_report_get_text(const lsq_report* report, const char* name, const char** text) {
  return guard(__func__, [&] { *given(text, "text") = contents(report).text(given(name, "name")); });
}

lsq_status lsq_report_get_iteration(const lsq_report* report, int64_t iteration, const char* name, double* number) {
  return guard(__func__, [&] {
    const size_t index = in_range(iteration, 0, static_cast<int64_t>(contents(report).iterations()), "iteration");
    *given(number, "number") = contents(report).iteration_number(index, given(name, "name"));
  });
}

lsq_status lsq_report_get_json(const lsq_report* report, const char** json) {
  return guard(__func__, [&] {
    if (given(report, "report")->json.empty()) report->json = contents(report).to_json();
    *given(json, "json") = report->json.c_str();
  });
}

void lsq_report_free(lsq_report* report) { delete report; }
