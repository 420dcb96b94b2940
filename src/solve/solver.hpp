#pragma once

#include <memory>

#include "analysis/symbolic_analysis.hpp"
#include "base/stopwatch.hpp"
#include "solve/backend.hpp"
#include "solve/options.hpp"
#include "solve/start/choose_start.hpp"

namespace lsq {

// Solves one problem, again and again. The analysis and all memory are kept while the problem's structure and the
// options that shape the plan stay the same. A small dense plan also keeps them while members come and go.
class Solver {
 public:
  // With device=opencl, `device` takes the place of the one that the options name.
  explicit Solver(Problem& problem, const device::Device* device = nullptr) : problem_(problem), device_(device) {}

  // Leaves the best point in the problem. If this throws, the problem is unchanged. The report lasts until the next
  // solve. Texts and warnings take time and memory, so it has them only where a `copy` is asked for, and the texts also
  // for a callback.
  const Report& solve(const Options& options, Report* copy = nullptr);

  // The report of the last solve, which had these options, with its texts and its warnings of unused options.
  Report described_report(const Options& options) const;

  // Frees the analysis and the backend, with its kernels.
  void forget();

 private:
  // What an analysis and its backend were made for.
  struct Key {
    uint64_t shape_version;
    PlanRequest request;
    Platform platform;

    bool operator==(const Key&) const = default;
  };

  void analyse(const Options& options);
  void start_report(const SolverConfig& config);
  void describe(Report& report) const;
  void add_unused_options(const Options& options, Report& report) const;
  void run(const Options& options, const Stopwatch& clock, bool with_warnings);

  Problem& problem_;
  const device::Device* device_;
  std::optional<Key> key_;  // empty unless both of these are whole
  bool planned_for_rejections_ = false;
  uint64_t structure_version_ = 0;
  std::unique_ptr<SymbolicAnalysis> analysis_;
  std::unique_ptr<Backend> backend_;
  StartChooser start_chooser_;
  Report report_;
  bool is_described_ = false;  // whether the report's texts are those of the analysis
};

}  // namespace lsq
