#include "cli/result.hpp"

#include "base/json.hpp"
#include "base/text.hpp"

namespace lsq::cli {

void print_json(const lsqkit::Report& report, const Result& result) {
  std::string object = report.json();
  for (const auto& [name, value] : result.numbers) {
    const size_t first = object.find(json::member(name, ""));
    object.replace(first, object.find(',', first) - first, json::member(name, json::number(value)));
  }
  std::vector<std::string> members{json::member("seconds", json::number(result.seconds))};
  for (const auto& [name, value] : result.members) members.push_back(json::member(name, value));
  fmt::print("{{{}, {}\n", join(members, ", "), object.substr(1));
}

std::string summary_of(const lsqkit::Report& report, const Result& result) {
  const auto value = [&](const char* name) {
    return result.numbers.contains(name) ? result.numbers.at(name) : report.number(name);
  };
  std::string out;
  out += fmt::format("problem      {} residuals, {} unknowns\n", value("residuals"), value("unknowns"));
  const std::string ranks = value("ranks") > 1 ? fmt::format(" on each of {} ranks", value("ranks")) : "";
  const std::string hardware = report.text("device") == "cpu"
                                   ? fmt::format("{}, {} thread(s){}", report.text("cpu"), value("threads"), ranks)
                                   : report.text("kernels");
  out += fmt::format("plan         {} in {} on {}\n", report.text("plan"), report.text("precision"), hardware);
  out += fmt::format("cost         {:.10g} -> {:.10g}\n", value("initial_cost"), value("final_cost"));
  if (report.text("initialization") == "chordal")
    out += fmt::format("start        chordal, at a cost of {:.10g}\n", report.iteration(0, "cost"));
  out += fmt::format("iterations   {} in {:.3g} s\n", value("iterations"), result.seconds);
  out += fmt::format("termination  {}: {}\n", report.text("termination"), report.text("message"));
  if (const double degenerate = value("degenerate_factors"); degenerate > 0) {
    out += fmt::format("degenerate   {} factor(s), such as points behind their camera\n", degenerate);
  }
  return out + result.summary;
}

void warn(std::string_view message) { fmt::print(stderr, "lsqkit: warning: {}\n", message); }

void warn_unused(std::string_view flag, std::string_view why) { warn(fmt::format("{} has no effect: {}", flag, why)); }

}  // namespace lsq::cli
