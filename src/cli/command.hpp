// A subcommand, as data. Only program.cpp knows the parser, which is slow to compile.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <variant>
#include <vector>

#include "apps/cluster.hpp"

namespace lsq::cli {

enum ExitStatus { kUsable = 0, kSolveFailed = 1, kBadInput = 2 };

struct Flag {
  std::string names;  // "-o,--output", or a plain word for a positional argument
  std::variant<bool*, int64_t*, double*, std::string*, std::vector<std::string>*> target;  // holds the default
  std::string help;
  std::string value_name;
  bool required = false;
  std::string group;
  bool* given = nullptr;  // if not null, set when the command line has this flag
};

struct Command {
  std::string name;
  std::string help;
  std::vector<Flag> flags;
  std::function<ExitStatus()> run;  // owns the targets of the flags
  std::vector<Command> subcommands;
  bool on_all_ranks = false;  // else rank 0 runs it alone
};

// For work that is not shared out: whether this is the rank that does it.
bool leads_alone(const Cluster& cluster);

// Parses the arguments and runs their command. All ranks of the cluster end with the same status.
ExitStatus run_program(const char* name, int argc, char** argv, const Cluster& cluster);

Command solve_command(const Cluster& cluster);
Command fit_command();
Command lstsq_command();
Command deform_command();
Command odometry_command();
Command generate_command();
Command codegen_command();
Command info_command();

}  // namespace lsq::cli
