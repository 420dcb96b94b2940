#include "cli/result.hpp"

#include "base/json.hpp"
#include "base/text.hpp"

namespace lsq::cli {

using namespace client;

void print_json(const lsq_report* report, const Result& result) {
  std::string rest = get<const char*>(lsq_report_get_json, report);
  for (const auto& [name, value] : result.numbers) {
    const size_t first = rest.find(json::member(name, ""));
    rest.replace(first, rest.find(',', first) - first, json::member(name, json::number(value)));
  }
  std::vector<std::string> members{json::member("seconds", json::number(result.seconds))};
  for (const auto& [name, value] : result.members) members.push_back(json::member(name, value));
  fmt::print("{{{}, {}\n", join(members, ", "), rest.substr(1));
}

std::string summary_of(const lsq_report* report, const Result& result) {
  const auto value = [&](const char* name) {
    return result.numbers.contains(name) ? result.numbers.at(name) : number(report, name);
  };
  std::string out;
  out += fmt::format("problem      {} residuals, {} unknowns\n", value("residuals"), value("unknowns"));
  const std::string ranks = value("ranks") > 1 ? fmt::format(" on each of {} ranks", value("ranks")) : "";
  const std::string place = text(report, "device") == "cpu"
                                ? fmt::format("{}, {} thread(s){}", text(report, "cpu"), value("threads"), ranks)
                                : text(report, "kernels");
  out += fmt::format("plan         {} in {} on {}\n", text(report, "plan"), text(report, "precision"), place);
  out += fmt::format("cost         {:.10g} -> {:.10g}\n", value("initial_cost"), value("final_cost"));
  out += fmt::format("iterations   {} in {:.3g} s\n", value("iterations"), result.seconds);
  out += fmt::format("termination  {}: {}\n", text(report, "termination"), text(report, "message"));
  if (const double degenerate = value("degenerate_factors"); degenerate > 0) {
    out += fmt::format("degenerate   {} factor(s), such as points behind their camera\n", degenerate);
  }
  return out + result.summary;
}

void warn(std::string_view message) { fmt::print(stderr, "lsqkit: warning: {}\n", message); }

}  // namespace lsq::cli
