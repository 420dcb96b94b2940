#include "problem/warning.hpp"

#include <array>

#include "base/error.hpp"
#include "base/json.hpp"

namespace lsq {

double Warning::number_field(std::string_view name) const {
  if (name == "set") return set ? static_cast<double>(*set) : -1;
  if (name == "count") return static_cast<double>(count);
  if (name == "member_count") return static_cast<double>(members.size());
  fail(Fault::argument, "a warning has no number '{}'; there are set, count, member_count", name);
}

const char* Warning::text_field(std::string_view name) const {
  constexpr std::array kKindNames = {"undetermined_variables", "clamped_information", "unused_option",
                                     "not_stationary",         "degenerate_factors",  "trace_mismatch",
                                     "ill_conditioned",        "doubtful_gauge"};
  if (name == "kind") return kKindNames[static_cast<size_t>(kind)];
  if (name == "text") return text.c_str();
  if (name == "option") return option.c_str();
  fail(Fault::argument, "a warning has no text '{}'; there are kind, text, option", name);
}

std::string Warning::to_json() const {
  std::vector<std::string> indices;
  indices.reserve(members.size());
  for (const uint32_t member : members) indices.push_back(std::to_string(member));
  std::vector<std::string> residual_counts, components;
  for (const Cause& cause : causes) {
    residual_counts.push_back(std::to_string(cause.residuals));
    components.push_back(cause.component ? std::to_string(*cause.component) : "null");
  }
  return json::object({
      json::member("kind", json::text(text_field("kind"))),
      json::member("text", json::text(text)),
      json::member("option", option.empty() ? "null" : json::text(option)),
      json::member("set", set ? std::to_string(*set) : "null"),
      json::member("count", std::to_string(count)),
      json::member("members", json::array(indices)),
      json::member("residual_counts", json::array(residual_counts)),
      json::member("components", json::array(components)),
  });
}

Warning unused_option(std::string_view name, std::string_view value, std::string_view why) {
  return {.kind = Warning::Kind::unused_option,
          .text = fmt::format("option {}={} has no effect: {}", name, value, why),
          .option = std::string(name)};
}

}  // namespace lsq
