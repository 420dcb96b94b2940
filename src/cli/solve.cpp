#include <memory>

#include "apps/bundle_adjustment.hpp"
#include "apps/inverse_depth.hpp"
#include "apps/model_file.hpp"
#include "base/stopwatch.hpp"
#include "cli/progress.hpp"
#include "cli/solve_flags.hpp"

namespace lsq::cli {
namespace {

using namespace client;

// Inverse depths first, then plain points. The first stage lowers another cost, so the target does not apply to it, and
// its result is kept only if it is a better start.
Owned<lsq_report> adjust_in_two_stages(BalScene& scene, const BundleSettings& settings, lsq_options* options,
                                       Result& result) {
  const auto target = get<double>(lsq_options_get_number, options, "target_cost");
  const double initial_cost = result.numbers["initial_cost"] = bundle_cost(scene, settings);
  BalScene moved = scene;
  check(lsq_options_set_number(options, "target_cost", 0));
  const auto first = adjust_inverse_depths(moved, settings.loss, options);
  if (bundle_cost(moved, settings) < initial_cost) scene = std::move(moved);
  check(lsq_options_set_number(options, "target_cost", target));
  auto second = adjust_bundle(scene, settings, options);
  result.numbers["iterations"] = number(first.get(), "iterations") + number(second.get(), "iterations");
  result.members["inverse_depth_iterations"] = fmt::format("{}", number(first.get(), "iterations"));
  return second;
}

struct SolveCommand {
  std::string input, output, model_name, points = "xyz";
  bool hold_intrinsics = false;
  SolveFlags flags;

  ExitStatus run() const {
    const auto options = flags.options();
    flags.check_output(output);
    require(points == "xyz" || points == "inverse-depth", "--points: '{}' is not one of xyz|inverse-depth", points);
    require(points == "xyz" || model_name.empty(), "--points inverse-depth has its own model");
    const LossChoice loss = flags.loss();
    BalScene scene = read_bal(input);

    const Stopwatch watch;
    Result result{.stdout_taken = output == "-"};
    const Owned<lsq_model> model = model_name.empty() ? nullptr : load_model(model_name);
    const BundleSettings settings{hold_intrinsics, loss, model.get()};
    const auto report = [&] {
      const Progress progress(options.get());
      if (points == "xyz") return adjust_bundle(scene, settings, options.get());
      return adjust_in_two_stages(scene, settings, options.get(), result);
    }();
    result.seconds = watch.seconds();

    if (!output.empty()) write_bal(scene, output);
    return flags.print(report.get(), result);
  }
};

}  // namespace

Command solve_command() {
  const auto solve = std::make_shared<SolveCommand>();
  return {
      "solve", "Solve a bundle adjustment problem.",
      solve->flags.after({
          {"file", &solve->input, "A BAL file: plain, gzip or bzip2; - for standard input.", "FILE", true},
          {"-o,--output", &solve->output, "Write the result here; .gz and .bz2 compress it.", "FILE"},
          {"--hold-intrinsics", &solve->hold_intrinsics, "Keep focal lengths and distortion as they are."},
          {"--points", &solve->points, "inverse-depth solves for those first, and then polishes.", "xyz|inverse-depth"},
          {"--model", &solve->model_name, "A formula over a camera, a point and a pixel, in place of BAL's.", "FILE"},
      }),
      [solve] { return solve->run(); }};
}

}  // namespace lsq::cli
