#include <CLI/CLI.hpp>
#include <cstdio>

#include "base/platform/signals.hpp"
#include "cli/solve_flags.hpp"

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

void add_command(CLI::App& parent, const Command& command, const Command*& chosen) {
  CLI::App& app = *parent.add_subcommand(command.name, command.help);
  for (const Flag& flag : command.flags) {
    CLI::Option* option = std::visit(AddFlag{app, flag}, flag.target)->required(flag.required);
    if (!flag.value_name.empty()) option->type_name(flag.value_name);
    if (!flag.group.empty()) option->group(flag.group);
    if (flag.given != nullptr) option->each([given = flag.given](const std::string& /*value*/) { *given = true; });
  }
  if (!command.subcommands.empty()) app.require_subcommand(1);
  for (const Command& subcommand : command.subcommands) add_command(app, subcommand, chosen);
  if (command.run) app.callback([&] { chosen = &command; });
}

ExitStatus run(const char* name, int argc, char** argv, const Cluster& cluster) {
  CLI::App app("Sparse non-linear least squares.", name);
  app.require_subcommand(1);
  app.set_version_flag("--version", lsqkit::info("version"));
  const Command* chosen = nullptr;
  const Command commands[] = {solve_command(cluster), fit_command(),      lstsq_command(),   deform_command(),
                              odometry_command(),     generate_command(), codegen_command(), info_command()};
  for (const Command& command : commands) add_command(app, command, chosen);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    if (cluster.count() > 1 && error.get_exit_code() != 0) fail(Fault::argument, "{}", error.what());
    return app.exit(error) == 0 ? kUsable : kBadInput;
  }
  if (!chosen->on_all_ranks && !leads_alone(cluster)) return kUsable;
  const ExitStatus status = chosen->run();
  require(std::fflush(stdout) == 0, "cannot write to standard output");
  return status;
}

// The worst status of any rank.
ExitStatus agree_on(ExitStatus own, const Cluster& cluster) {
  std::array<double, 3> ranks_with{};  // each status
  ranks_with[own] = 1;
  cluster.sum(ranks_with);
  if (ranks_with[kBadInput] > 0) return kBadInput;
  return ranks_with[kSolveFailed] > 0 ? kSolveFailed : kUsable;
}

ExitStatus print_failure(const Failure& own, const Cluster& cluster) {
  const Error error = cluster.share(own);
  static_cast<void>(std::fprintf(stderr, "lsqkit: %s\n", error.what()));
  return error.fault() == Fault::argument ? kBadInput : kSolveFailed;
}

}  // namespace

bool leads_alone(const Cluster& cluster) {
  if (cluster.count() > 1) warn("only a bundle adjustment is shared out, so rank 0 does this alone");
  return cluster.rank() == 0;
}

ExitStatus run_program(const char* name, int argc, char** argv, const Cluster& cluster) {
  platform::survive_file_size_limit();
  try {
    return agree_on(run(name, argc, argv, cluster), cluster);
  } catch (const lsqkit::Error& error) {
    return print_failure(failure_of(error), cluster);
  } catch (...) {
    return print_failure(current_failure(), cluster);
  }
}

}  // namespace lsq::cli
