#include "cli/solve_flags.hpp"

#include <algorithm>

#include "base/json.hpp"

namespace lsq::cli {

using namespace client;

std::vector<Flag> SolveFlags::after(std::vector<Flag> flags) {
  flags.push_back({"--json", &json_, "Print the report as one JSON object."});
  for (int32_t i = 0; i < lsq_option_count(); ++i) {
    const auto describe = [&](const char* field) {
      return std::string(get<const char*>(lsq_option_describe, i, field));
    };
    const std::string name = describe("name");
    std::string flag = "--" + name;
    std::ranges::replace(flag, '_', '-');
    const std::string type = describe("type");
    const std::string value_name = type == "choice" ? describe("values") : type == "integer" ? "N" : "X";
    flags.push_back(
        {flag, &(values_[name] = describe("default")), describe("help"), value_name, false, "Solver options"});
  }
  return flags;
}

Owned<lsq_options> SolveFlags::options() const {
  auto options = make<lsq_options>(lsq_options_new);
  for (const auto& [name, value] : values_) check(lsq_options_set_text(options.get(), name.c_str(), value.c_str()));
  return options;
}

ExitStatus SolveFlags::print(const lsq_report* report, double seconds, bool stdout_taken,
                             const std::vector<std::string>& extra) const {
  for (int64_t i = 0; i < static_cast<int64_t>(number(report, "warning_count")); ++i) {
    fmt::print(stderr, "lsqkit: warning: {}\n", get<const char*>(lsq_report_get_warning, report, i));
  }
  const bool failed = text(report, "termination") == "failed";
  if (failed) fmt::print(stderr, "lsqkit: the solve failed: {}\n", text(report, "message"));
  if (json_) {
    std::vector<std::string> members = extra;
    members.push_back(json::member("seconds", json::number(seconds)));
    const std::string_view rest = get<const char*>(lsq_report_get_json, report);
    fmt::print("{{{}, {}\n", join(members, ", "), rest.substr(1));
    return failed ? kSolveFailed : kUsable;
  }
  std::FILE* out = stdout_taken ? stderr : stdout;
  fmt::print(out, "problem      {} residuals, {} unknowns\n", number(report, "residuals"), number(report, "unknowns"));
  fmt::print(out, "plan         {} in {} on {}, {} thread(s)\n", text(report, "plan"), text(report, "precision"),
             text(report, "cpu"), number(report, "threads"));
  fmt::print(out, "cost         {:.10g} -> {:.10g}\n", number(report, "initial_cost"), number(report, "final_cost"));
  fmt::print(out, "iterations   {} in {:.3g} s\n", number(report, "iterations"), seconds);
  fmt::print(out, "termination  {}: {}\n", text(report, "termination"), text(report, "message"));
  if (const double degenerate = number(report, "degenerate_factors"); degenerate > 0) {
    fmt::print(out, "degenerate   {} factor(s), such as points behind their camera\n", degenerate);
  }
  return failed ? kSolveFailed : kUsable;
}

}  // namespace lsq::cli
