// What every command that solves shares: a flag for each option of the library, and the printing of the result.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "apps/client.hpp"
#include "cli/command.hpp"
#include "cli/page.hpp"

namespace lsq::cli {

// What a command has to say beyond the report of its last solve.
struct Result {
  double seconds;
  std::map<std::string, double> numbers;                  // in place of those of the report
  std::map<std::string, std::string> members;             // further ones of the JSON object
  std::string summary;                                    // further lines
  bool stdout_taken = false;                              // by a file, so that the summary goes to standard error
  std::function<std::string(const std::string&)> reword;  // puts a warning in the terms of the file
};

void warn(std::string_view message);

// For work that is not shared out: whether this is the rank that does it.
bool leads_alone(const Cluster& cluster);

inline Inspection* inspection_of(const std::unique_ptr<Page>& page) { return page ? &page->inspection : nullptr; }

class SolveFlags {
 public:
  explicit SolveFlags(std::map<std::string, std::string> defaults = {}, std::string loss = "none")
      : values_(std::move(defaults)), loss_(std::move(loss)) {}

  // A command's own flags, followed by these.
  std::vector<Flag> after(std::vector<Flag> flags, bool with_page = true);

  // What --report is to show, for the command to fill in; null without that flag.
  std::unique_ptr<Page> page(const std::string& input) const;

  client::Owned<lsq_options> options() const;
  client::LossChoice loss() const;
  bool json() const { return json_; }

  // Refuses, before any work is done, an output that cannot be written. None is fine.
  void check_output(const std::string& path) const;

  // Prints warnings to standard error, and the rest as JSON or as a summary.
  ExitStatus print(const lsq_report* report, Result result, const Page* page = nullptr) const;

 private:
  std::map<std::string, std::string> values_;  // by option name
  std::map<std::string, bool> switches_;
  std::string loss_, page_path_;
  bool json_ = false, explain_ = false;
};

}  // namespace lsq::cli
