// How the parts of a problem ended.
#include "handles.hpp"

using namespace lsq;
using namespace lsq::capi;

namespace {

const Report& report_with_part(const lsq_report* report, int64_t part) {
  const Report& found = *given(report, "report")->report;
  require(part >= 0 && part < std::ssize(found.parts), "part is {}, but there are {} parts", part, found.parts.size());
  return found;
}

}  // namespace

lsq_status lsq_report_get_part_number(const lsq_report* report, int64_t part, const char* name, double* number) {
  return guard(__func__, [&] {
    *given(number, "number") =
        report_with_part(report, part).part_number(static_cast<size_t>(part), given(name, "name"));
  });
}

lsq_status lsq_report_get_part_text(const lsq_report* report, int64_t part, const char* name, const char** text) {
  return guard(__func__, [&] {
    *given(text, "text") = report_with_part(report, part).part_text(static_cast<size_t>(part), given(name, "name"));
  });
}

lsq_status lsq_report_get_parts(const lsq_report* report, int32_t variable_set, int64_t count, int32_t* parts) {
  return guard(__func__, [&] {
    const std::vector<std::vector<uint32_t>>& sets = given(report, "report")->report->parts_of_variables;
    require(variable_set >= 0 && variable_set < std::ssize(sets), "variable_set is {}, but the report knows {} sets",
            variable_set, sets.size());
    const std::vector<uint32_t>& found = sets[static_cast<size_t>(variable_set)];
    require_length(count, found.size(), "count", "set");
    given(parts, found.size(), "parts");
    std::ranges::transform(found, parts, [](uint32_t part) { return part == kNone ? -1 : static_cast<int32_t>(part); });
  });
}
