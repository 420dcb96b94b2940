#include <CLI/CLI.hpp>
#include <cstdio>

#include "apps/client.hpp"
#include "cli/command.hpp"

namespace lsq::cli {
namespace {

struct AddFlag {
  CLI::App& app;
  const Flag& flag;

  CLI::Option* operator()(bool* target) const { return app.add_flag(flag.names, *target, flag.help); }
  CLI::Option* operator()(std::vector<std::string>* target) const {
    return app.add_option(flag.names, *target, flag.help)->allow_extra_args(false);
  }
  template <class Value>
  CLI::Option* operator()(Value* target) const {
    return app.add_option(flag.names, *target, flag.help)->capture_default_str();
  }
};

void add_command(CLI::App& parent, const Command& command, ExitStatus& status) {
  CLI::App& app = *parent.add_subcommand(command.name, command.help);
  for (const Flag& flag : command.flags) {
    CLI::Option* option = std::visit(AddFlag{app, flag}, flag.target)->required(flag.required);
    if (!flag.value_name.empty()) option->type_name(flag.value_name);
    if (!flag.group.empty()) option->group(flag.group);
  }
  for (const Command& subcommand : command.subcommands) add_command(*app.require_subcommand(1), subcommand, status);
  if (command.run) app.callback([&] { status = command.run(); });
}

int run(int argc, char** argv) {
  CLI::App app("Sparse non-linear least squares.", "lsqkit");
  app.require_subcommand(1);
  app.set_version_flag("--version", client::get<const char*>(lsq_info, "version"));
  ExitStatus status = kUsable;
  const Command commands[] = {solve_command(),    fit_command(),      lstsq_command(),   deform_command(),
                              odometry_command(), generate_command(), codegen_command(), info_command()};
  for (const Command& command : commands) add_command(app, command, status);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? kUsable : kBadInput;
  }
  require(std::fflush(stdout) == 0, "cannot write to standard output");
  return status;
}

int complain(const char* message, ExitStatus status) {
  static_cast<void>(std::fprintf(stderr, "lsqkit: %s\n", message));
  return status;
}

}  // namespace
}  // namespace lsq::cli

int main(int argc, char** argv) {
  using namespace lsq::cli;
  try {
    return run(argc, argv);
  } catch (const lsq::Error& error) {
    return complain(error.what(), error.fault() == lsq::Fault::argument ? kBadInput : kSolveFailed);
  } catch (const std::bad_alloc&) {
    return complain("out of memory", kSolveFailed);
  } catch (const std::exception& error) {
    return complain(error.what(), kSolveFailed);
  }
}
