#include "device/device_search.hpp"
#include "solve/engine.hpp"
#include "solve/undetermined.hpp"

namespace lsq {
namespace {

// A device knows the system only by its products.
Plan device_plan(const Problem& problem, const TypeGraph& graph, PlanChoices choices) {
  const auto allow = [](std::string_view name, const std::string& value, bool allowed) {
    if (!allowed && value != "auto")
      fail(Fault::unsupported, "device=opencl runs CG on the Jacobian, and cannot serve {}={}", name, value);
  };
  allow("eliminate", choices.eliminate, choices.eliminate != "nullspace");
  allow("solver", choices.solver, choices.solver == "cg");
  allow("system", choices.system, choices.system == "implicit");
  allow("factorization", choices.factorization, false);
  choices.solver = "cg";
  choices.system = "implicit";
  // Planned as for double in any precision, since floats would choose a nullspace elimination.
  return make_plan(problem, graph, choices, sizeof(double));
}

class DeviceEngine final : public Engine {
 public:
  DeviceEngine(Problem& problem, const Options& options, const device::Device& device)
      : Engine(problem, [&](const TypeGraph& graph) { return device_plan(problem, graph, options); }),
        data_(problem.data_version()),
        name_(device.name) {
    search_ = device::make_search(problem, plan_, device,
                                  {.double_values = options.precision != "f32",
                                   .double_steps = options.precision != "f32" && options.precision != "mixed"});
  }

  bool is_current() const override { return !failed_ && Engine::is_current() && data_ == problem_.data_version(); }

  void solve(const Options& options, const Stopwatch& clock, bool with_warnings, Report& report) override {
    failed_ = true;
    report.device = "opencl";
    report.cpu = "none";
    report.kernels = name_;
    report.threads = 1;
    search_->reset(options.step_settings());
    minimize(*search_, options, clock, with_warnings, report);
    if (with_warnings) report_undetermined(problem_, graph_, search_->column_squares(), report);
    solved_ = search_->values(Search::kCurrent);
    single_ = options.precision == "f32" ? std::vector<float>(solved_.begin(), solved_.end()) : std::vector<float>();
    report.device_bytes = search_->allocated_bytes();
    report.exchanged_bytes = search_->take_transferred_bytes();
    failed_ = false;
  }

  void store_values() noexcept override {
    for (size_t set = 0, first = 0; set < graph_.size(); first += problem_.variable_sets()[set++].values().size())
      single_.empty() ? store(set, solved_.data() + first) : store(set, single_.data() + first);
    solved_ = std::vector<double>();
    single_ = std::vector<float>();
  }

 private:
  uint64_t data_;
  bool failed_ = false;  // in which case the device may have lost its memory
  std::string name_;
  std::unique_ptr<device::DeviceSearch> search_;
  std::vector<double> solved_;
  std::vector<float> single_;
};

}  // namespace

std::unique_ptr<Engine> make_device_engine(Problem& problem, const Options& options, const device::Device& device) {
  if (problem.is_distributed()) fail(Fault::unsupported, "device=opencl cannot solve a problem that is distributed");
  return std::make_unique<DeviceEngine>(problem, options, device);
}

}  // namespace lsq
