#include <memory>

#include "apps/bundle_adjustment.hpp"
#include "base/stopwatch.hpp"
#include "cli/progress.hpp"
#include "cli/solve_flags.hpp"
#include "formats/output_file.hpp"

namespace lsq::cli {
namespace {

struct SolveCommand {
  std::string input, output;
  BundleSettings bundle;
  SolveFlags flags;

  ExitStatus run() const {
    const auto options = flags.options();
    require(output != "-" || !flags.json(), "--json and -o - cannot share standard output");
    if (!output.empty()) OutputFile::check_writable(output);
    BalScene scene = read_bal(input);

    const Stopwatch watch;
    const auto report = [&] {
      const Progress progress(options.get());
      return adjust_bundle(scene, bundle, options.get());
    }();
    const double seconds = watch.seconds();

    if (!output.empty()) write_bal(scene, output);
    return flags.print(report.get(), seconds, output == "-");
  }
};

}  // namespace

Command solve_command() {
  const auto solve = std::make_shared<SolveCommand>();
  return {"solve", "Solve a bundle adjustment problem.",
          solve->flags.after({
              {"file", &solve->input, "A BAL file: plain, gzip or bzip2; - for standard input.", "FILE", true},
              {"-o,--output", &solve->output, "Write the result here; .gz and .bz2 compress it.", "FILE"},
              {"--hold-intrinsics", &solve->bundle.hold_intrinsics, "Keep focal lengths and distortion as they are."},
          }),
          [solve] { return solve->run(); }};
}

}  // namespace lsq::cli
