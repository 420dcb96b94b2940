#include "step/schur/reducer.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "step/schur/block_layout.hpp"

namespace lsq {

constexpr size_t kSharesPerThread = 7;  // enough that threads seldom wait for each other

template <class T>
Reducer<T>::Reducer(Objective<T>& objective, const Plan& plan, Packs packs)
    : objective_(objective),
      plan_(plan),
      packs_(std::move(packs)),
      implicit_(plan.is_implicit()),
      nullspace_(plan.nullspace || plan.solver == LinearSolver::qr),
      lanes_(lane_kernels<T>(objective.isa())),
      workspaces_(objective.threads().count()) {
  lay_out_sets();
  size_t most_eliminated = 0;
  for (const size_t set : plan.elimination.sets)
    most_eliminated = std::max(most_eliminated, objective.problem().variable_sets()[set].type().tangent_size());
  size_t most_rows = 0;
  size_t most_columns = most_eliminated;
  for (const EntryShape& a : shapes_) {
    most_rows = std::max(most_rows, a.rows);
    most_columns = std::max(most_columns, a.size);
    for (const EntryShape& b : shapes_) blocks_.push_back(block_kernels<T>(objective.isa(), a, b));
  }
  for (Workspace& workspace : workspaces_) {
    workspace.scratch = Buffer<T>(scratch_lines(most_eliminated, most_rows) * kLanes<T>);
    workspace.steps = Buffer<T>((most_columns + kGatherSpill<T>)*kLanes<T>);
  }
  arrange();
}

template <class T>
void Reducer<T>::rearrange(Packs& packs) {
  std::swap(packs_, packs);
  arrange();
}

template <class T>
void Reducer<T>::arrange() {
  const size_t partitions = packs_.partitions();
  eliminated_.clear();
  for (const size_t set : packs_.eliminated) {
    const size_t size = objective_.problem().variable_sets()[set].type().tangent_size();
    eliminated_.push_back(
        {size, objective_.tangent_offsets()[set], elimination_kernels<T>(objective_.isa(), size, nullspace_)});
  }
  eliminated_.resize(partitions, {0, 0, elimination_kernels<T>(objective_.isa(), 0, nullspace_)});
  predictions_.resize(partitions);
  if (plan_.solver == LinearSolver::qr) return;

  routes_.resize(std::max(routes_.size(), partitions));
  objective_.threads().run(partitions, [&](size_t partition, size_t worker) { route(partition, workspaces_[worker]); });
  shares_.resize(std::min(routes_.size(), kSharesPerThread * (workspaces_.size() - 1) + 1));
  for (size_t i = 0; i < shares_.size(); ++i) {
    size_t most = 0;
    for (size_t partition = i; partition < partitions; partition += shares_.size()) {
      most = std::max(most, routes_[partition].scalars);
    }
    shares_[i].sums.ensure(most);
  }
}

template <class T>
void Reducer<T>::lay_out_sets() {
  const Problem& problem = objective_.problem();
  for (const FactorSet& factors : problem.factor_sets()) {
    const Signature& signature = factors.signature();
    const Roles& roles = plan_.elimination.roles[sets_.size()];
    const auto size_of = [&](size_t k) { return problem.type_of(factors, k).tangent_size(); };
    const size_t rows = signature.residual_size;
    SetLayout& layout = sets_.emplace_back();
    layout.slot = {.jacobian = nullptr,
                   .derived = nullptr,
                   .reflected = nullptr,
                   .rows = static_cast<uint32_t>(rows),
                   .row_length = static_cast<uint32_t>(signature.row_length(Want::jacobians)),
                   .eliminated_column = static_cast<uint32_t>(signature.column_of(roles.eliminated.value_or(0)))};
    size_t lines_per_row =
        layout.slot.row_length + ((roles.eliminated ? size_of(*roles.eliminated) : 0) + 1) * (nullspace_ ? 2 : 1);
    for (const size_t k : roles.kept) {
      const EntryShape shape{rows, size_of(k)};
      const auto index = static_cast<size_t>(std::ranges::find(shapes_, shape) - shapes_.begin());
      if (index == shapes_.size()) shapes_.push_back(shape);
      layout.kept.push_back({k, factors.variable_set(k), static_cast<uint32_t>(signature.column_of(k)),
                             static_cast<uint32_t>(shape.size), index});
      lines_per_row += pitch_of(shape.size);
    }
    layout.scalars_per_slot = rows * lines_per_row * kLanes<T>;
  }
}

template <class T>
void Reducer<T>::route(size_t partition, Workspace& workspace) {
  workspace.builder.start(*plan_.pattern, routes_[partition]);
  std::vector<EntryColumns>& entries = workspace.columns;
  for (size_t pack = packs_.first_pack[partition]; pack < packs_.first_pack[partition + 1]; ++pack) {
    entries.clear();
    for (const Segment& segment : packs_.segments_of(pack)) {
      const LaneFactors<T>& factors = objective_.factors(segment.factor_set);
      for (size_t slot = segment.first_slot; slot < segment.first_slot + segment.slots; ++slot) {
        for (const KeptArgument& kept : sets_[segment.factor_set].kept) {
          const uint32_t* variables = factors.variables(kept.argument, slot);
          const uint32_t* blocks = plan_.elimination.columns.of_set(kept.variable_set).data();
          EntryColumns& entry = entries.emplace_back();
          entry.size = kept.size;
          uint32_t previous = kNone;
          for (size_t lane = 0; lane < kLanes<T>; ++lane) {
            const uint32_t block = (factors.filled(slot) >> lane & 1) != 0 ? blocks[variables[lane]] : kNone;
            entry.blocks[lane] = block;
            entry.live |= (block != kNone ? 1U : 0U) << lane;
            entry.breaks |= (block != std::exchange(previous, block) ? 1U : 0U) << lane;
          }
        }
      }
    }
    workspace.builder.add_pack(entries);
  }
}

// Evaluates a pack and lists its slots and entries, in the order of route().
template <class T>
void Reducer<T>::load(size_t pack, size_t eliminated_size, size_t worker) {
  Workspace& workspace = workspaces_[worker];
  size_t scalars = 0;
  size_t slots = 0;
  size_t entries = 0;
  for (const Segment& segment : packs_.segments_of(pack)) {
    scalars += segment.slots * sets_[segment.factor_set].scalars_per_slot;
    slots += segment.slots;
    entries += segment.slots * sets_[segment.factor_set].kept.size();
  }
  workspace.pack.ensure(scalars);
  workspace.slots.resize(slots);
  workspace.entries.resize(entries);
  workspace.arguments.resize(entries);
  workspace.variables.resize(entries);
  slots = entries = 0;

  T* unused = workspace.pack.data();
  const auto take = [&](size_t lines) { return std::exchange(unused, unused + lines * kLanes<T>); };
  const size_t derived_length = eliminated_size + 1;
  for (const Segment& segment : packs_.segments_of(pack)) {
    const SetLayout& layout = sets_[segment.factor_set];
    const LaneFactors<T>& factors = objective_.factors(segment.factor_set);
    PackSlot<T> slot = layout.slot;
    const size_t slot_length = size_t{slot.rows} * slot.row_length;
    slot.jacobian = objective_.jacobians(segment.factor_set, {segment.first_slot, segment.slots},
                                         take(segment.slots * slot_length), worker);
    for (size_t s = 0; s < segment.slots; ++s, slot.jacobian += slot_length * kLanes<T>) {
      slot.derived = take(slot.rows * derived_length);
      slot.reflected = take(nullspace_ ? slot.rows * derived_length : 0);
      workspace.slots[slots++] = slot;
      for (const KeptArgument& kept : layout.kept) {
        workspace.arguments[entries] = &kept;
        workspace.variables[entries] = factors.variables(kept.argument, segment.first_slot + s);
        workspace.entries[entries++] = {slot, kept.column, kept.size, take(slot.rows * pitch_of(kept.size))};
      }
    }
  }
}

// Puts F x into the last line of each derived row.
template <class T>
void Reducer<T>::apply_step(const Eliminated& eliminated, const T* step, Workspace& workspace) {
  const size_t size = eliminated.size;
  for (const PackSlot<T>& slot : workspace.slots) {
    for (size_t row = 0; row < slot.rows; ++row)
      std::fill_n(slot.derived + (row * (size + 1) + size) * kLanes<T>, kLanes<T>, T{0});
  }
  for (size_t a = 0; a < workspace.entries.size(); ++a) {
    const KeptArgument& kept = *workspace.arguments[a];
    const T* table = step + objective_.tangent_offsets()[kept.variable_set];
    lanes_.gather(table, kept.size, kept.size, workspace.variables[a], 1, workspace.steps.data());
    eliminated.kernels.apply(workspace.entries[a], size, workspace.steps.data());
  }
}

template <class T>
void Reducer<T>::reduce_partition(size_t partition, size_t worker, const Damping<T>& damping, const T* step,
                                  Share& share) {
  Workspace& workspace = workspaces_[worker];
  const Eliminated& eliminated = eliminated_[partition];
  const size_t size = eliminated.size;
  share.blocks = routes_[partition].blocks;
  T* sums = share.sums.data();
  std::fill_n(sums, routes_[partition].scalars, T{0});
  T* scratch = workspace.scratch.data();
  const uint32_t* route = routes_[partition].words.data();
  for (size_t pack = packs_.first_pack[partition]; pack < packs_.first_pack[partition + 1]; ++pack) {
    load(pack, size, worker);
    if (step != nullptr) apply_step(eliminated, step, workspace);
    eliminated.kernels.project(workspace.slots.data(), workspace.slots.size(), size, damping, step != nullptr, scratch);
    const std::span<const PackEntry<T>> entries = workspace.entries;
    for (size_t a = 0; a < entries.size(); ++a) {
      const size_t shape = workspace.arguments[a]->shape;
      const BlockKernels<T>* with = &blocks_[shape * shapes_.size()];
      with[shape].transpose(entries[a], size, route, sums);
      route =
          step != nullptr ? next_route(route) : with[shape].couple(entries[a], entries[a], size, route, sums, scratch);
      for (size_t b = 0; b < a && !implicit_; ++b) {
        route = with[workspace.arguments[b]->shape].couple(entries[a], entries[b], size, route, sums, scratch);
      }
    }
  }
}

template <class T>
void Reducer<T>::substitute_partition(size_t partition, size_t worker, const Damping<T>& damping, T* step) {
  Workspace& workspace = workspaces_[worker];
  const Eliminated& eliminated = eliminated_[partition];
  const size_t size = eliminated.size;
  T* steps = workspace.steps.data();
  alignas(kLineBytes) T prediction[2 * kLanes<T>] = {};
  for (size_t pack = packs_.first_pack[partition]; pack < packs_.first_pack[partition + 1]; ++pack) {
    load(pack, size, worker);
    apply_step(eliminated, step, workspace);
    eliminated.kernels.substitute(workspace.slots.data(), workspace.slots.size(), size, damping,
                                  workspace.scratch.data(), steps, prediction);
    for (size_t lane = 0; size > 0 && lane < kLanes<T>; ++lane) {
      const uint32_t variable = packs_.variables[pack * kLanes<T> + lane];
      if (variable == kNone) break;
      for (size_t c = 0; c < size; ++c) step[eliminated.offset + variable * size + c] = steps[c * kLanes<T> + lane];
    }
  }
  predictions_[partition] = {lanes_.sum(prediction, 1, 1), lanes_.sum(prediction + kLanes<T>, 1, 1)};
}

template <class T>
void Reducer<T>::reduce(const Damping<T>& damping, const T* step,
                        const std::function<void(std::span<const Share>)>& take) {
  for (size_t first = 0; first < packs_.partitions(); first += shares_.size()) {
    const size_t count = std::min(shares_.size(), packs_.partitions() - first);
    objective_.threads().run(
        count, [&](size_t i, size_t worker) { reduce_partition(first + i, worker, damping, step, shares_[i]); });
    take(std::span(shares_).first(count));
  }
}

template <class T>
void Reducer<T>::project(const Damping<T>& damping,
                         const std::function<void(size_t, std::span<const PackSlot<T>>)>& body) {
  objective_.threads().run(packs_.partitions(), [&](size_t partition, size_t worker) {
    Workspace& workspace = workspaces_[worker];
    const Eliminated& eliminated = eliminated_[partition];
    for (size_t pack = packs_.first_pack[partition]; pack < packs_.first_pack[partition + 1]; ++pack) {
      load(pack, eliminated.size, worker);
      eliminated.kernels.project(workspace.slots.data(), workspace.slots.size(), eliminated.size, damping, false,
                                 workspace.scratch.data());
      body(pack, workspace.slots);
    }
  });
}

template <class T>
Prediction Reducer<T>::substitute(const Damping<T>& damping, T* step) {
  objective_.threads().run(packs_.partitions(), [&](size_t partition, size_t worker) {
    substitute_partition(partition, worker, damping, step);
  });
  Prediction total;
  for (const Prediction& prediction : predictions_) {
    total.slope += prediction.slope;
    total.curvature += prediction.curvature;
  }
  objective_.with_prior([&](auto& prior) {
    const auto* product = prior.multiply(step);
    prior.for_each_column([&](const auto& /*block*/, size_t /*component*/, size_t column, size_t index) {
      total.slope += double{prior.gradient()[column]} * step[index];
      total.curvature += double{product[column]} * step[index];
    });
  });
  return total;
}

template <class T>
std::string Reducer<T>::describe_kernels() const {
  std::vector<std::string> parts;
  const auto kind = [](bool fixed_size) { return fixed_size ? "fixed" : "general"; };
  for (const Eliminated& eliminated : eliminated_) {
    const std::string part = fmt::format("eliminate {} {}", eliminated.size, kind(eliminated.kernels.fixed_size));
    if (eliminated.size > 0 && (parts.empty() || parts.back() != part)) parts.push_back(part);
  }
  for (size_t i = 0; i < shapes_.size() && !routes_.empty() && !routes_[0].words.empty(); ++i) {
    parts.push_back(fmt::format("block {}x{} {}", shapes_[i].rows, shapes_[i].size,
                                kind(blocks_[i * (shapes_.size() + 1)].fixed_size)));
  }
  return join(parts, ", ");
}

template class Reducer<float>;
template class Reducer<double>;

}  // namespace lsq
