#include "device/opencl/device_system.hpp"

#include "base/stopwatch.hpp"

namespace lsq::device {
namespace {

cl_mem floor_of(const Damping& damping) { return damping.floor != nullptr ? memory_of(*damping.floor).get() : nullptr; }

}  // namespace

// The sums go into a vector, or into a column of each diagonal block.
void DeviceSystem::add_shares(const DeviceVariables& set, const Memory& out, size_t first, bool as_column,
                              cl_mem progress) {
  const VariableLayout& layout = *set.layout;
  for (size_t i = 0; i < layout.levels.size(); ++i) {
    const SumLevel& level = layout.levels[i];
    const size_t count = (level.starts.size() - 1) * layout.tangent;
    const bool last = i + 1 == layout.levels.size();
    const bool across = last && as_column;
    queue_.run(on_.add_runs, count, count, layout.tangent, set.runs[i], on_.shares, level.first,
               last ? out : on_.shares, last ? first : layout.levels[i + 1].first, across ? 1 : layout.tangent,
               across ? layout.count : 1, progress);
  }
}

// Into that role's part of q.
void DeviceSystem::push(Role role, const Memory& w, cl_mem progress) {
  on_.for_each_slice([&](const DeviceFactors& set, const Slice& slice) {
    if (std::ranges::count(on_.layout.factors[set.set].roles, role) == 0) return;
    queue_.run(role == Role::kept ? set.push_to_kept : set.push_to_eliminated, slice.count, slice.count, set.firsts,
               slice.indices, slice.slots, slice.jacobian, w, on_.shares, progress);
  });
  for (const DeviceVariables& set : on_.variables) {
    if (set.layout->role == role) add_shares(set, on_.q, set.layout->first, false, progress);
  }
}

// Completes w, which holds x, with y.
void DeviceSystem::substitute(const Memory& w, cl_mem progress) {
  push(Role::eliminated, w, progress);
  for (const DeviceVariables& set : on_.variables) {
    const VariableLayout& layout = *set.layout;
    if (layout.role == Role::eliminated)
      queue_.run(set.substitute, layout.count, layout.count, set.factors, layout.first, on_.q, w, progress);
  }
}

void DeviceSystem::begin_solve(const SolverConfig& config, Timings& timings) {
  limits_ = config.cg;
  timings_ = &timings;
}

void DeviceSystem::linearize(const Linearization& /*linearization*/) {
  has_squares_ = false;
  has_blocks_ = false;
}

void DeviceSystem::find_squares() {
  if (has_squares_) return;
  on_.for_each_slice([&](const DeviceFactors& set, const Slice& slice) {
    queue_.run(set.square_columns, slice.count, slice.count, slice.slots, slice.jacobian, on_.shares);
  });
  for (const DeviceVariables& set : on_.variables) add_shares(set, on_.squares, set.layout->first, false, nullptr);
  has_squares_ = true;
}

void DeviceSystem::column_norms(Vector& norms) {
  find_squares();
  on_.apply(Operation::root, 1, on_.squares, 1, on_.squares, memory_of(norms));
}

// Jᵀ(r + J p) for p = 0.
void DeviceSystem::gradient(Vector& gradient) {
  queue_.run(on_.clear, on_.layout.components, on_.layout.components, on_.p);
  for (const Role role : {Role::kept, Role::eliminated}) push(role, on_.p, nullptr);
  queue_.copy(on_.q, memory_of(gradient), Number::scalar, on_.layout.components);
}

void DeviceSystem::form_blocks(Role role) {
  for (size_t column = 0;; ++column) {
    const auto has_column = [&](const DeviceVariables& set) {
      return set.layout->role == role && set.layout->has_blocks() && column < set.layout->block;
    };
    if (std::ranges::none_of(on_.variables, has_column)) return;
    on_.for_each_slice([&](const DeviceFactors& set, const Slice& slice) {
      const DeviceVariables* eliminated = set.eliminated;
      queue_.run(set.block_column, slice.count, slice.count, set.firsts, slice.indices, slice.slots, slice.jacobian,
                 static_cast<int>(role), column, eliminated != nullptr ? eliminated->factors.get() : nullptr,
                 eliminated != nullptr ? eliminated->layout->count : 0, on_.shares);
    });
    for (const DeviceVariables& set : on_.variables) {
      if (has_column(set)) add_shares(set, set.blocks, column * set.layout->components(), true, nullptr);
    }
  }
}

void DeviceSystem::factor_blocks(Role role, const Damping& damping) {
  if (!has_blocks_ || (role == Role::kept && on_.layout.kept < on_.layout.components)) form_blocks(role);
  for (const DeviceVariables& set : on_.variables) {
    const VariableLayout& layout = *set.layout;
    if (layout.role != role) continue;
    queue_.run(set.factor, layout.blocks(), layout.blocks(), set.blocks, on_.squares, layout.first, damping.lambda,
               damping.scale == Damping::Scale::identity, floor_of(damping), set.factors);
  }
}

void DeviceSystem::advance(const Memory& x) {
  size_t groups = 0;
  for (const DeviceVariables& set : on_.variables) {
    const VariableLayout& layout = *set.layout;
    if (layout.role != Role::kept) continue;
    groups += queue_.run(set.advance, layout.blocks(), layout.blocks(), set.factors, layout.first, on_.p, on_.q, x,
                         on_.r, on_.progress, on_.partials, groups);
  }
  queue_.run(on_.turn, 1, groups, on_.partials, std::max(limits_.residual, queue_.epsilon(Number::scalar)),
             on_.progress);
}

void DeviceSystem::iterate(const Damping& damping, const Memory& x) {
  const size_t size = on_.layout.kept;
  queue_.run(on_.direct, size, size, on_.q, on_.p, on_.progress);
  substitute(on_.p, on_.progress.get());
  push(Role::kept, on_.p, on_.progress.get());
  const size_t groups = queue_.run(on_.damp, size, size, on_.p, on_.q, on_.squares, damping.lambda,
                                   damping.scale == Damping::Scale::identity, floor_of(damping), on_.partials);
  queue_.run(on_.measure, 1, groups, on_.partials, limits_.progress, on_.progress);
  advance(x);
}

// The result does not depend on how many iterations are queued at once.
DeviceProblem::Progress DeviceSystem::run_cg(const Damping& damping, const Memory& x) {
  constexpr size_t kFewestQueued = 4, kMostQueued = 64;
  queue_.run(on_.clear, on_.layout.components, on_.layout.components, on_.p);
  substitute(on_.p, nullptr);
  push(Role::kept, on_.p, nullptr);
  queue_.run(on_.begin, on_.layout.kept, on_.layout.kept, x, on_.r, on_.progress);
  advance(x);
  for (size_t queued = 0;;) {
    const size_t end = std::min(queued + std::clamp(queued / 4, kFewestQueued, kMostQueued), limits_.iterations);
    for (; queued < end; ++queued) iterate(damping, x);
    const DeviceProblem::Progress progress = on_.read_progress();
    if (progress.end != DeviceProblem::Progress::End::running || queued == limits_.iterations) return progress;
  }
}

ModelCostChange DeviceSystem::cost_change(const Memory& step) {
  size_t groups = 0;
  on_.for_each_slice([&](const DeviceFactors& set, const Slice& slice) {
    groups += queue_.run(set.cost_change, slice.count, slice.count, set.firsts, slice.indices, slice.jacobian, step,
                         on_.partials, groups);
  });
  const std::array<double, 4> sums = on_.total(groups);
  return {sums[0], sums[1]};
}

// The queue runs behind the host, so the time of forming the blocks shows in that of CG.
std::optional<ModelCostChange> DeviceSystem::solve(const Damping& damping, Vector& step) {
  const Memory& x = memory_of(step);
  assert(damping.lambdas == nullptr);
  Stopwatch watch;
  find_squares();
  if (damping.norms != nullptr) column_norms(*damping.norms);
  for (const Role role : {Role::eliminated, Role::kept}) factor_blocks(role, damping);
  has_blocks_ = true;
  if (on_.layout.kept > 0) {
    const DeviceProblem::Progress progress = run_cg(damping, x);
    timings_->cg_iterations += progress.iterations;
    timings_->factorization += watch.lap();
    if (progress.end == DeviceProblem::Progress::End::indefinite && progress.iterations == 0) return std::nullopt;
  }
  substitute(x, nullptr);
  const ModelCostChange change = cost_change(x);
  timings_->substitution += watch.lap();
  return change;
}

}  // namespace lsq::device
