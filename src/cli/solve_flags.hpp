// What every command that solves shares: a flag for each option of the library, and the printing of the result.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "apps/client.hpp"
#include "cli/command.hpp"

namespace lsq::cli {

class SolveFlags {
 public:
  // A command's own flags, followed by these.
  std::vector<Flag> after(std::vector<Flag> flags);

  bool json() const { return json_; }
  client::Owned<lsq_options> options() const;

  // Prints warnings to standard error, and the report as JSON or as a summary. The summary goes to standard error if
  // standard output carries a file. `extra` are further members of the JSON object.
  ExitStatus print(const lsq_report* report, double seconds, bool stdout_taken,
                   const std::vector<std::string>& extra = {}) const;

 private:
  std::map<std::string, std::string> values_;  // by option name
  bool json_ = false;
};

}  // namespace lsq::cli
