#include "cli/solve_flags.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "cli/paths.hpp"
#include "formats/byte_source.hpp"
#include "formats/output_file.hpp"
#include "formats/words.hpp"

namespace lsq::cli {
namespace {

// What stands for an option's value in the help text.
std::string value_name_of(const lsqkit::OptionDescription& option) {
  if (option.type == "choice") return option.values;
  return option.type == "integer" ? "N" : "X";
}

}  // namespace

std::vector<Flag> SolveFlags::after(std::vector<Flag> flags, bool with_page) {
  if (with_page) flags.push_back({"--report", &page_path_, "Write a page with plots of the solve here.", "FILE.html"});
  flags.push_back({"--loss", &loss_,
                   "huber, soft-l1, cauchy, tukey, geman-mcclure, dcs, truncated or smooth-truncated.", "NAME:SCALE"});
  flags.push_back({"--json", &json_, "Print the report as one JSON object."});
  flags.push_back({"--explain", &explain_, "Print the plan and its reasons."});
  for (const lsqkit::OptionDescription& description : lsqkit::describe_options()) {
    const std::string& name = description.name;
    OptionFlag& option = options_[name];
    option.is_switch = description.type == "switch";
    option.value = defaults_.contains(name) ? defaults_.at(name) : description.default_value;
    Flag flag{.names = "--" + name, .help = description.help, .group = "Solver options", .given = &option.given};
    std::ranges::replace(flag.names, '_', '-');
    if (option.is_switch) {
      flag.target = &option.on;
    } else {
      flag.target = &option.value;
      flag.value_name = value_name_of(description);
    }
    flags.push_back(std::move(flag));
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

lsqkit::Options SolveFlags::options() const {
  lsqkit::Options options;
  for (const auto& [name, value] : defaults_) options.set_default(name.c_str(), value);
  for (const auto& [name, option] : options_) {
    if (!option.given) continue;
    if (option.is_switch) {
      options.set(name.c_str(), option.on ? 1 : 0);
    } else {
      options.set(name.c_str(), option.value);
    }
  }
  options.validate();
  return options;
}

std::vector<std::string> SolveFlags::given_options() const {
  std::vector<std::string> names;
  for (const auto& [name, option] : options_) {
    if (option.given) names.push_back(name);
  }
  return names;
}

LossChoice SolveFlags::loss() const {
  const std::vector<std::string_view> parts = split(loss_, ':');
  const std::optional<double> scale = parts.size() == 1 ? 1 : to_number(parts[1]);
  require(scale && parts.size() <= 2, "--loss: expected NAME:SCALE, such as huber:2, found '{}'", loss_);
  require(parts[0] != "none" || !options_.at("graduate").on, "--graduate needs a --loss to narrow");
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

ExitStatus SolveFlags::print(const lsqkit::Report& report, Result result, const Page* page) const {
  std::string warnings;
  for (const lsqkit::Warning& details : report.warning_details()) {
    const std::string warning = result.reword ? result.reword(details) : details.text;
    warn(warning);
    warnings += fmt::format("warning      {}\n", warning);
  }
  if (page != nullptr) {
    result.seconds -= page->inspection.seconds;
    write_page(*page, report, summary_of(report, result) + warnings, page_path_);
  }
  if (explain_) fmt::print(json_ || result.stdout_taken ? stderr : stdout, "{}", report.text("explanation"));
  const bool failed = report.text("termination") == "failed";
  if (failed) fmt::print(stderr, "lsqkit: the solve failed: {}\n", report.text("message"));
  if (json_) {
    print_json(report, result);
  } else {
    fmt::print(result.stdout_taken ? stderr : stdout, "{}", summary_of(report, result));
  }
  return failed ? kSolveFailed : kUsable;
}

}  // namespace lsq::cli
