#include "device/device_workspace.hpp"
#include "solve/backend.hpp"

namespace lsq {
namespace {

class DeviceBackend final : public Backend {
 public:
  DeviceBackend(Problem& problem, const SymbolicAnalysis& analysis, Precision precision, const device::Device& device)
      : problem_(problem),
        has_unknowns_(analysis.traits().unknowns > 0),
        single_(precision == Precision::f32),
        data_version_(problem.data_version()),
        name_(device.name),
        workspace_(device::make_workspace(analysis, device, precision)) {}

  // The data is sent once, with the structure.
  bool is_current() const override { return !failed_ && data_version_ == problem_.data_version(); }
  bool follow_members() override { return false; }

  void begin_solve(const SolverConfig& config, Report& report) override {
    failed_ = true;
    report.threads = 1;
    workspace_->begin_solve();
    workspace_->model().begin_solve(config, report.timings);
  }

  Evaluator& evaluator() override { return workspace_->evaluator(); }
  LinearModel* model() override { return has_unknowns_ ? &workspace_->model() : nullptr; }
  SeparateParts* separate_parts() override { return nullptr; }
  FactorLists find_degenerate(const Point& point) override {
    return find_degenerate_factors(problem_, workspace_->read(point));
  }
  std::vector<size_t> find_zeros(const Vector& vector) override { return indices_of_zeros(workspace_->read(vector)); }
  void write(std::span<const double> numbers, Vector& vector) override { workspace_->write(numbers, vector); }
  bool stores_jacobians() const override { return true; }
  const DenseBackend* dense() const override { return nullptr; }
  std::string describe_kernels() const override { return name_; }

  void end_solve(Point& best, Report& report) override {
    solved_ = workspace_->read(best);
    if (single_) solved_single_.assign(solved_.begin(), solved_.end());
    report.device_bytes = workspace_->allocated_bytes();
    report.exchanged_bytes = workspace_->take_transferred_bytes();
    failed_ = false;
  }

  void store_values() noexcept override {
    size_t first = 0;
    for (size_t set = 0; set < problem_.variable_sets().size(); ++set) {
      VariableSet& variables = problem_.edit_values(static_cast<int64_t>(set));
      if (single_) {
        store_solved(solved_single_.data() + first, variables);
      } else {
        store_solved(solved_.data() + first, variables);
      }
      first += variables.values().size();
    }
    solved_ = std::vector<double>();
    solved_single_ = std::vector<float>();
  }

 private:
  Problem& problem_;
  bool has_unknowns_, single_;
  uint64_t data_version_;
  bool failed_ = false;  // in which case the device may have lost its memory
  std::string name_;
  std::unique_ptr<device::DeviceWorkspace> workspace_;
  std::vector<double> solved_;
  std::vector<float> solved_single_;
};

}  // namespace

std::unique_ptr<Backend> make_device_backend(Problem& problem, const SymbolicAnalysis& analysis, Precision precision,
                                             const device::Device& device) {
  return std::make_unique<DeviceBackend>(problem, analysis, precision, device);
}

}  // namespace lsq
