// What every command that solves shares: a flag for each option of the library, and the flags that say where its result
// goes.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "cli/command.hpp"
#include "cli/page.hpp"
#include "cli/result.hpp"

namespace lsq::cli {

inline SolveSettings solver_for(const lsqkit::Options& options, const std::unique_ptr<Page>& page) {
  return {options, page ? &page->inspection : nullptr};
}

class SolveFlags {
 public:
  // `defaults` are the command's own, by option name, where they differ from the library's.
  explicit SolveFlags(std::map<std::string, std::string> defaults = {}, std::string loss = "none")
      : defaults_(std::move(defaults)), loss_(std::move(loss)) {}

  // A command's own flags, followed by these.
  std::vector<Flag> after(std::vector<Flag> flags, bool with_page = true);

  // What --report is to show, for the command to fill in; null without that flag.
  std::unique_ptr<Page> page(const std::string& input) const;

  // Only those that the user gave count as set. A bad value is refused here, before any work is done.
  lsqkit::Options options() const;

  // The names of the options whose flags the user gave.
  std::vector<std::string> given_options() const;

  LossChoice loss() const;
  bool explain() const { return explain_; }
  bool json() const { return json_; }

  // Refuses, before any work is done, an output that cannot be written, or would replace one of `inputs`. None is fine.
  void check_output(const std::string& path, const std::vector<std::string>& inputs = {}) const;

  // Prints warnings to standard error, and the rest as JSON or as a summary.
  ExitStatus print(const lsqkit::Report& report, Result result, const Page* page = nullptr) const;

 private:
  struct OptionFlag {
    bool is_switch = false;
    bool given = false;
    bool on = false;    // of a switch
    std::string value;  // of any other
  };

  std::map<std::string, std::string> defaults_;
  std::map<std::string, OptionFlag> options_;  // by option name
  std::string loss_, page_path_;
  bool json_ = false, explain_ = false;
};

}  // namespace lsq::cli
