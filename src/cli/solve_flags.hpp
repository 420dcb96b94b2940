// What every command that solves shares: a flag for each option of the library, and the flags that say where its result
// goes.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "apps/client.hpp"
#include "cli/command.hpp"
#include "cli/page.hpp"
#include "cli/result.hpp"

namespace lsq::cli {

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

  // Refuses, before any work is done, an output that cannot be written, or would replace one of `inputs`. None is fine.
  void check_output(const std::string& path, const std::vector<std::string>& inputs = {}) const;

  // Prints warnings to standard error, and the rest as JSON or as a summary.
  ExitStatus print(const lsq_report* report, Result result, const Page* page = nullptr) const;

 private:
  std::map<std::string, std::string> values_;  // by option name
  std::map<std::string, bool> switches_;
  std::string loss_, page_path_;
  bool json_ = false, explain_ = false;
};

}  // namespace lsq::cli
