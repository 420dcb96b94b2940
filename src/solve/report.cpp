#include "solve/report.hpp"

#include <algorithm>
#include <array>

#include "base/error.hpp"
#include "base/json.hpp"

namespace lsq {
namespace {

template <class Of, class Value>
struct Field {
  std::string_view name;
  Value (*read)(const Of&);
};

template <auto Member, class Of>
double number_at(const Of& of) {
  return static_cast<double>(of.*Member);
}

template <auto Member>
double timings_at(const Report& report) {
  return static_cast<double>(report.timings.*Member);
}

template <auto Member>
const char* text_at(const Report& report) {
  return (report.*Member).c_str();
}

// The names of enumerators are literals, and so end in a null.
template <class Enum>
const char* word_of(Enum value) {
  return name_of(value).data();
}

template <class Enum>
const char* word_of(std::optional<Enum> value) {
  return value ? word_of(*value) : "none";
}

template <auto Member>
const char* choice_at(const Report& report) {
  return word_of(report.linear.*Member);
}

const char* cpu_of(const Report& report) {
  return report.platform.device == DeviceKind::cpu ? word_of(report.platform.target.isa) : "none";
}

template <class Of>
const char* termination_of(const Of& report) {
  constexpr std::array kNames = {"running",    "converged", "target_cost", "max_iterations",
                                 "time_limit", "cancelled", "failed"};
  return kNames[static_cast<size_t>(report.termination)];
}

constexpr std::array kNumbers = std::to_array<Field<Report, double>>({
    {"initial_cost", number_at<&Report::initial_cost>},
    {"final_cost", [](const Report& report) { return report.history.back().cost; }},
    {"iterations", [](const Report& report) { return static_cast<double>(report.iterations()); }},
    {"accepted_steps",
     [](const Report& report) {
       return static_cast<double>(std::ranges::count(report.history, true, &Iteration::accepted) - 1);
     }},
    {"optimality", number_at<&Report::optimality>},
    {"parts", [](const Report& report) { return static_cast<double>(report.parts.size()); }},
    {"converged_parts",
     [](const Report& report) {
       return static_cast<double>(std::ranges::count(report.parts, Termination::converged, &PartReport::termination));
     }},
    {"cg_iterations", timings_at<&Timings::cg_iterations>},
    {"threads", number_at<&Report::threads>},
    {"ranks", number_at<&Report::ranks>},
    {"exchanged_bytes", number_at<&Report::exchanged_bytes>},
    {"device_bytes", number_at<&Report::device_bytes>},
    {"residuals", number_at<&Report::residuals>},
    {"unknowns", number_at<&Report::unknowns>},
    {"reduced_unknowns", number_at<&Report::reduced_unknowns>},
    {"degenerate_factors", number_at<&Report::degenerate_factors>},
    {"undetermined_variables", number_at<&Report::undetermined_variables>},
    {"warning_count", [](const Report& report) { return static_cast<double>(report.warnings.size()); }},
    {"analysis_reused", number_at<&Report::analysis_reused>},
    {"solve_seconds", number_at<&Report::seconds>},
    {"analysis_seconds", timings_at<&Timings::analysis>},
    {"evaluation_seconds", timings_at<&Timings::evaluation>},
    {"system_seconds", timings_at<&Timings::system>},
    {"factorization_seconds", timings_at<&Timings::factorization>},
    {"substitution_seconds", timings_at<&Timings::substitution>},
});

constexpr std::array kTexts = std::to_array<Field<Report, const char*>>({
    {"termination", termination_of<Report>},
    {"message", text_at<&Report::message>},
    {"plan", text_at<&Report::plan>},
    {"plan_reason", text_at<&Report::plan_reason>},
    {"explanation", text_at<&Report::explanation>},
    {"eliminate", choice_at<&LinearConfig::elimination>},
    {"solver", choice_at<&LinearConfig::solver>},
    {"system", choice_at<&LinearConfig::system>},
    {"factorization", choice_at<&LinearConfig::factorization>},
    {"ordering", choice_at<&LinearConfig::ordering>},
    {"dense", [](const Report& report) { return word_of(report.dense); }},
    {"preconditioner", choice_at<&LinearConfig::preconditioner>},
    {"method", [](const Report& report) { return word_of(report.method); }},
    {"initialization", [](const Report& report) { return word_of(report.initialization); }},
    {"precision", [](const Report& report) { return word_of(report.platform.precision); }},
    {"device", [](const Report& report) { return word_of(report.platform.device); }},
    {"cpu", cpu_of},
    {"kernels", text_at<&Report::kernels>},
});

constexpr std::array kIterationNumbers = std::to_array<Field<Iteration, double>>({
    {"cost", number_at<&Iteration::cost>},
    {"trial_cost", number_at<&Iteration::trial_cost>},
    {"gain_ratio", number_at<&Iteration::gain_ratio>},
    {"damping", number_at<&Iteration::damping>},
    {"accepted", number_at<&Iteration::accepted>},
    {"seconds", number_at<&Iteration::seconds>},
});

constexpr std::array kPartNumbers = std::to_array<Field<PartReport, double>>({
    {"cost", number_at<&PartReport::cost>},
    {"optimality", number_at<&PartReport::optimality>},
    {"iterations", number_at<&PartReport::iterations>},
});

constexpr std::array kPartTexts = std::to_array<Field<PartReport, const char*>>({
    {"termination", termination_of<PartReport>},
});

template <class Fields, class Of>
auto read(const Fields& fields, const Of& of, std::string_view name, std::string_view kind) {
  for (const auto& field : fields) {
    if (field.name == name) return field.read(of);
  }
  std::vector<std::string_view> names;
  names.reserve(fields.size());
  for (const auto& field : fields) names.push_back(field.name);
  fail(Fault::argument, "a report has no {} '{}'; there are {}", kind, name, join(names, ", "));
}

}  // namespace

double Report::number(std::string_view name) const { return read(kNumbers, *this, name, "number"); }

const char* Report::text(std::string_view name) const { return read(kTexts, *this, name, "text"); }

double Report::iteration_number(size_t iteration, std::string_view name) const {
  return read(kIterationNumbers, history[iteration], name, "number per iteration");
}

double Report::part_number(size_t part, std::string_view name) const {
  return read(kPartNumbers, parts[part], name, "number per part");
}

const char* Report::part_text(size_t part, std::string_view name) const {
  return read(kPartTexts, parts[part], name, "text per part");
}

std::string Report::to_json() const {
  std::vector<std::string> members, rows, quoted_warnings, warning_details;
  for (const auto& field : kTexts) members.push_back(json::member(field.name, json::text(field.read(*this))));
  for (const auto& field : kNumbers) members.push_back(json::member(field.name, json::number(field.read(*this))));
  for (const Warning& warning : warnings) {
    quoted_warnings.push_back(json::text(warning.text));
    warning_details.push_back(warning.to_json());
  }
  for (const Iteration& iteration : history) {
    std::vector<std::string> row;
    row.reserve(kIterationNumbers.size());
    for (const auto& field : kIterationNumbers)
      row.push_back(json::member(field.name, json::number(field.read(iteration))));
    rows.push_back(json::object(row));
  }
  members.push_back(json::member("warnings", json::array(quoted_warnings)));
  members.push_back(json::member("warning_details", json::array(warning_details)));
  members.push_back(json::member("history", json::array(rows)));
  return json::object(members);
}

}  // namespace lsq
