#include "device/opencl/device_problem.hpp"

#include "device/opencl/sources.hpp"

namespace lsq::device {
namespace {

constexpr size_t kProgressReals = 12;  // the size of that struct in kernels/common.cl

// entry(i, e) for the records in `range`, interleaved by tiles.
template <class Item, class Entry>
std::vector<Item> tiled(Range range, size_t tile, size_t width, const Entry& entry) {
  std::vector<Item> items(round_up(range.count, tile) * width);
  for (size_t i = 0; i < range.count; ++i) {
    for (size_t e = 0; e < width; ++e) items[(i / tile * width + e) * tile + i % tile] = entry(range.first + i, e);
  }
  return items;
}

const Device& able_device(const Device& device, Precision precision) {
  if (precision != Precision::f32 && !device.has_f64)
    fail(Fault::unsupported, "{} has no double precision; choose precision=f32", device.name);
  return device;
}

}  // namespace

DeviceProblem::DeviceProblem(const SymbolicAnalysis& analysis, const Device& device, Precision precision)
    : problem(analysis.problem()), layout(analysis, device), queue(able_device(device, precision), precision) {
  send_variables();
  for (size_t set = 0; set < layout.factors.size(); ++set) {
    if (!layout.factors[set].order.empty()) send_factors(set);
  }
  queue.require_fit();
  build_kernels();
  size_t groups = variables.size() + ceil_div(std::max(layout.values, layout.components), queue.smallest_group());
  for_each_slice([&](const DeviceFactors& /*set*/, const Slice& slice) {
    groups += ceil_div(slice.count, queue.smallest_group());
  });
  partials = queue.allocate(Number::real, 4 * (groups + 1));
  progress = queue.upload(Number::real, std::vector<double>(kProgressReals));
  queue.require_fit();
}

void DeviceProblem::send_variables() {
  std::vector<uint8_t> free(layout.components);
  std::vector<uint32_t> moved_values(layout.components);
  for (size_t set = 0; set < layout.variables.size(); ++set) {
    const VariableLayout& own = layout.variables[set];
    if (own.role == Role::unvaried) continue;
    DeviceVariables& target = variables.emplace_back(DeviceVariables{.set = set, .layout = &own});
    for (const SumLevel& level : own.levels) target.runs.push_back(queue.upload(level.starts));
    target.blocks = queue.allocate(Number::scalar, own.has_blocks() ? own.components() * own.block : 0);
    target.factors = queue.allocate(Number::scalar, own.components() * (own.block + 1) / 2);
    const VariableSet& members = problem.variable_sets()[set];
    for (size_t c = 0; c < own.tangent; ++c) {
      const std::optional<size_t> value = members.type().additive_coordinate(c);
      for (size_t v = 0; v < own.count; ++v) {
        const size_t component = own.first + v * own.tangent + c;
        free[component] = members.is_constant(v, c) ? 0 : 1;
        moved_values[component] =
            value ? static_cast<uint32_t>(own.first_value + v * members.type().size() + *value) : kNone;
      }
    }
  }
  states = queue.upload(free);
  value_of = queue.upload(moved_values);
  for (Memory* vector : {&p, &q, &squares}) *vector = queue.allocate(Number::scalar, layout.components);
  r = queue.allocate(Number::scalar, layout.kept);
  shares = queue.allocate(Number::scalar, layout.shares);
  initial = queue.allocate(Number::real, layout.values);
  // Every solve needs a current point, a candidate and a step, so these count towards what must fit.
  borrow_point();
  borrow_point();
  borrow_vector();
  for (Memory* bounds : {&lower, &upper}) *bounds = queue.allocate(Number::real, layout.bounded ? layout.values : 0);
}

DevicePoint& DeviceProblem::borrow_point() {
  DevicePoint& point = points.borrow();
  if (!point.memory) point.memory = queue.allocate(Number::real, layout.values);
  return point;
}

DeviceVector& DeviceProblem::borrow_vector() {
  DeviceVector& vector = vectors.borrow();
  if (!vector.memory) vector.memory = queue.allocate(Number::scalar, layout.components);
  return vector;
}

void DeviceProblem::send_factors(size_t set) {
  const FactorSet& members = problem.factor_sets()[set];
  const FactorLayout& own = layout.factors[set];
  DeviceFactors& target = factors.emplace_back(DeviceFactors{.set = set});
  std::vector<uint32_t> firsts;
  for (size_t k = 0; k < members.arity(); ++k) {
    const VariableLayout& argument = layout.variables[members.variable_set(k)];
    firsts.insert(firsts.end(), {static_cast<uint32_t>(argument.first_value), static_cast<uint32_t>(argument.first)});
    if (own.eliminated == k) target.eliminated = &*std::ranges::find(variables, &argument, &DeviceVariables::layout);
  }
  target.firsts = queue.upload(firsts);
  send_bindings(target);

  const size_t tile = layout.tile;
  const size_t arity = members.arity();
  const size_t data_size = members.signature().data.size();
  const size_t entries = members.signature().residual_size * own.row_length;
  const size_t widest = std::max({entries * queue.size_of(Number::scalar), arity * sizeof(uint32_t),
                                  std::max(data_size, members.weights().width()) * queue.size_of(Number::real)});
  const size_t most =
      tile * std::clamp<size_t>(queue.device().largest_buffer_bytes / widest / tile, 1, INT32_MAX / tile);
  for (size_t first = 0; first < own.order.size(); first += most) {
    const Range range{first, std::min(most, own.order.size() - first)};
    const auto send_records = [&](std::span<const double> records, size_t width) {
      return queue.upload(Number::real, tiled<double>(range, tile, width, [&](size_t i, size_t e) {
                            return records[own.order[i] * width + e];
                          }));
    };
    Slice& slice = target.slices.emplace_back(Slice{.count = range.count});
    slice.indices = queue.upload(
        tiled<uint32_t>(range, tile, arity, [&](size_t i, size_t k) { return members.variable(own.order[i], k); }));
    slice.slots =
        queue.upload(tiled<uint32_t>(range, tile, arity, [&](size_t i, size_t k) { return own.slots[i * arity + k]; }));
    slice.data = send_records(members.data(), data_size);
    slice.weights = send_records(members.weights().roots(), members.weights().width());
    slice.jacobian = queue.allocate(Number::scalar, round_up(range.count, tile) * entries);
  }
  layout.factors[set].slots = std::vector<uint32_t>();
  layout.factors[set].order = LongVector<uint32_t>();
}

// The model's shared constants, then those of its loss, then the pixels of its images.
void DeviceProblem::send_bindings(DeviceFactors& target) {
  const FactorSet& members = problem.factor_sets()[target.set];
  std::vector<double> shared;
  const auto append = [&](std::span<const double> numbers) {
    shared.insert(shared.end(), numbers.begin(), numbers.end());
  };
  append(members.bindings().shared());
  if (members.loss().model) append(Bindings(members.loss().model->signature().placeholders).shared());
  std::vector<uint32_t> images(4 * members.signature().placeholders.size());
  for (size_t i = 0; i < images.size() / 4; ++i) {
    const Image* image = members.bindings().image(i);
    if (image == nullptr) continue;
    std::ranges::copy(std::array{shared.size(), image->layers, image->rows, image->columns}, &images[4 * i]);
    append(image->pixels);
  }
  require_countable(shared.size(), "pixels for a factor set");
  target.shared = queue.upload(Number::real, shared);
  target.images = queue.upload(images);
}

void DeviceProblem::build_kernels() {
  using Names = std::initializer_list<std::pair<Kernel*, const char*>>;
  const auto build = [&](const std::string& source, size_t private_numbers, Names names) {
    const Program program = queue.build(source, private_numbers);
    for (const auto& [kernel, name] : names) *kernel = queue.kernel(program, name);
  };
  // clang-format off
  build(vectors_source(), 0,
        {{&clear, "clear"}, {&add_runs, "add_runs"}, {&sum, "total"}, {&measure, "measure"}, {&turn, "turn"},
         {&begin, "begin"}, {&direct, "direct"}, {&damp, "damp"}, {&dot, "scaled_dot"}, {&compare, "compare"},
         {&componentwise, "componentwise"}, {&count_bad, "count_bad"},
         {&project, "project"}, {&release, "release"}, {&pin, "pin"}, {&magnitudes, "magnitudes"}});
  for (DeviceVariables& set : variables) {
    const Manifold& type = problem.variable_sets()[set.set].type();
    build(variables_source(type, *set.layout), 3 * type.size() + set.layout->block * set.layout->block,
          {{&set.retract, "retract_all"}, {&set.factor, "factor"}, {&set.substitute, "substitute"},
           {&set.advance, "advance"}});
  }
  for (DeviceFactors& set : factors) {
    const Signature& signature = problem.factor_sets()[set.set].signature();
    build(factors_source(problem, layout, set.set),
          2 * signature.outputs(EvaluationMode::jacobians) + signature.data.size(),
          {{&set.cost, "cost"}, {&set.linearize, "linearize"}, {&set.push_to_eliminated, "push_to_eliminated"},
           {&set.push_to_kept, "push_to_kept"}, {&set.square_columns, "square_columns"},
           {&set.block_column, "block_column"}, {&set.cost_change, "cost_change"}});
  }
  // clang-format on
}

DeviceProblem::Progress DeviceProblem::read_progress() {
  const std::vector<double> head = queue.read(progress, Number::real, 6);
  return {{head[0], head[1], head[2], head[3]},
          static_cast<Progress::End>(static_cast<int>(head[4])),
          static_cast<size_t>(head[5])};
}

std::array<double, 4> DeviceProblem::total(size_t groups) {
  queue.run(sum, 1, groups, partials, progress);
  return read_progress().total;
}

}  // namespace lsq::device
