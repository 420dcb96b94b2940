#include "cli/solve_flags.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "cli/paths.hpp"
#include "formats/byte_source.hpp"
#include "formats/output_file.hpp"
#include "formats/words.hpp"

namespace lsq::cli {

using namespace client;

std::vector<Flag> SolveFlags::after(std::vector<Flag> flags, bool with_page) {
  if (with_page) flags.push_back({"--report", &page_path_, "Write a page with plots of the solve here.", "FILE.html"});
  flags.push_back(
      {"--loss", &loss_, "huber, soft-l1, cauchy, tukey, geman-mcclure, truncated or smooth-truncated.", "NAME:SCALE"});
  flags.push_back({"--json", &json_, "Print the report as one JSON object."});
  flags.push_back({"--explain", &explain_, "Print the plan and its reasons."});
  for (int32_t i = 0; i < lsq_option_count(); ++i) {
    const auto describe = [&](const char* field) {
      return std::string(get<const char*>(lsq_option_describe, i, field));
    };
    const std::string name = describe("name");
    const std::string type = describe("type");
    Flag& flag = flags.emplace_back(Flag{.names = "--" + name, .help = describe("help"), .group = "Solver options"});
    std::ranges::replace(flag.names, '_', '-');
    if (type == "switch") {
      flag.target = &switches_[name];
      continue;
    }
    flag.target = &values_.try_emplace(name, describe("default")).first->second;
    flag.value_name = type == "choice" ? describe("values") : type == "integer" ? "N" : "X";
  }
  return flags;
}

std::unique_ptr<Page> SolveFlags::page(const std::string& input) const {
  if (page_path_.empty()) return nullptr;
  require(page_path_ != "-", "--report needs the name of a file");
  refuse_same_file("--report", page_path_, input);
  OutputFile::check_writable(page_path_);
  return std::make_unique<Page>(Page{display_name(input)});
}

Owned<lsq_options> SolveFlags::options() const {
  auto options = make<lsq_options>(lsq_options_new);
  for (const auto& [name, value] : values_) check(lsq_options_set_text(options.get(), name.c_str(), value.c_str()));
  for (const auto& [name, on] : switches_) check(lsq_options_set_number(options.get(), name.c_str(), on ? 1 : 0));
  return options;
}

LossChoice SolveFlags::loss() const {
  const std::vector<std::string_view> parts = split(loss_, ':');
  const std::optional<double> scale = parts.size() == 1 ? 1 : to_number(parts[1]);
  require(scale && parts.size() <= 2, "--loss: expected NAME:SCALE, such as huber:2, found '{}'", loss_);
  require(parts[0] != "none" || !switches_.at("graduate"), "--graduate needs a --loss to narrow");
  return {std::string(parts[0]), *scale};
}

void SolveFlags::check_output(const std::string& path, const std::vector<std::string>& inputs) const {
  refuse_same_file("--report", page_path_, path);
  for (const std::string& input : inputs) {
    refuse_same_file("-o", path, input);
    refuse_same_file("--report", page_path_, input);
  }
  require(path != "-" || !json_, "--json and -o - cannot share standard output");
  if (!path.empty()) OutputFile::check_writable(path);
}

ExitStatus SolveFlags::print(const lsq_report* report, Result result, const Page* page) const {
  std::string warnings;
  const lsqkit::Report borrowed({report, [](const lsq_report* /*report*/) {}});
  for (const lsqkit::Warning& details : borrowed.warning_details()) {
    const std::string warning = result.reword ? result.reword(details) : details.text;
    warn(warning);
    warnings += fmt::format("warning      {}\n", warning);
  }
  if (page != nullptr) {
    result.seconds -= page->inspection.seconds;
    write_page(*page, report, summary_of(report, result) + warnings, page_path_);
  }
  if (explain_) fmt::print(json_ || result.stdout_taken ? stderr : stdout, "{}", text(report, "explanation"));
  const bool failed = text(report, "termination") == "failed";
  if (failed) fmt::print(stderr, "lsqkit: the solve failed: {}\n", text(report, "message"));
  json_ ? print_json(report, result)
        : fmt::print(result.stdout_taken ? stderr : stdout, "{}", summary_of(report, result));
  return failed ? kSolveFailed : kUsable;
}

}  // namespace lsq::cli
