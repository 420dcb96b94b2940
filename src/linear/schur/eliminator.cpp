#include "linear/schur/eliminator.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "linear/schur/block_layout.hpp"

namespace lsq {

constexpr size_t kSharesPerThread = 7;  // enough that threads seldom wait for each other

template <class T>
SchurEliminator<T>::SchurEliminator(HostEvaluator<T>& evaluator, const Plan& plan, Packs packs)
    : evaluator_(evaluator),
      plan_(plan),
      packs_(std::move(packs)),
      implicit_(plan.is_implicit()),
      nullspace_(plan.nullspace),
      lanes_(lane_kernels<T>(evaluator.isa())),
      workspaces_(evaluator.threads().count()) {
  lay_out_sets();
  size_t most_eliminated = 0;
  for (const size_t set : plan.elimination.sets)
    most_eliminated = std::max(most_eliminated, evaluator.problem().variable_sets()[set].type().tangent_size());
  size_t most_rows = 0;
  size_t most_columns = most_eliminated;
  for (const EntryShape& a : shapes_) {
    most_rows = std::max(most_rows, a.rows);
    most_columns = std::max(most_columns, a.size);
    for (const EntryShape& b : shapes_) blocks_.push_back(block_kernels<T>(evaluator.isa(), a, b));
  }
  for (Workspace& workspace : workspaces_) {
    workspace.scratch = Buffer<T>(scratch_lines(most_eliminated, most_rows) * kLanes<T>);
    workspace.steps = Buffer<T>((most_columns + kGatherSpill<T>)*kLanes<T>);
  }
  arrange();
}

template <class T>
void SchurEliminator<T>::rearrange(Packs& packs) {
  std::swap(packs_, packs);
  arrange();
}

template <class T>
void SchurEliminator<T>::arrange() {
  const size_t partitions = packs_.partitions();
  eliminated_.clear();
  for (const size_t set : packs_.eliminated) {
    const size_t size = evaluator_.problem().variable_sets()[set].type().tangent_size();
    eliminated_.push_back(
        {size, evaluator_.tangent_offsets()[set], elimination_kernels<T>(evaluator_.isa(), size, nullspace_)});
  }
  eliminated_.resize(partitions, {0, 0, elimination_kernels<T>(evaluator_.isa(), 0, nullspace_)});
  predictions_.resize(partitions);
  if (plan_.solver == LinearSolver::qr) return;

  routes_.resize(std::max(routes_.size(), partitions));
  evaluator_.threads().run(partitions, [&](size_t partition, size_t worker) { route(partition, workspaces_[worker]); });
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
void SchurEliminator<T>::lay_out_sets() {
  const Problem& problem = evaluator_.problem();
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
                   .row_length = static_cast<uint32_t>(signature.row_length(EvaluationMode::jacobians)),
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
void SchurEliminator<T>::route(size_t partition, Workspace& workspace) {
  constexpr size_t kLikelyWordsPerRoute = 4;
  size_t routes = 0;
  for (size_t pack = packs_.first_pack[partition]; pack < packs_.first_pack[partition + 1]; ++pack) {
    size_t count = 0;
    for (const Segment& segment : packs_.segments_of(pack))
      count += segment.slots * sets_[segment.factor_set].kept.size();
    routes += implicit_ ? count : count * (count + 1) / 2;
  }
  if (!plan_.window) routes_[partition].words.reserve(kLikelyWordsPerRoute * routes);
  workspace.builder.start(*plan_.pattern, routes_[partition]);
  std::vector<EntryColumns>& entries = workspace.columns;
  for (size_t pack = packs_.first_pack[partition]; pack < packs_.first_pack[partition + 1]; ++pack) {
    entries.clear();
    for (const Segment& segment : packs_.segments_of(pack)) {
      const LaneFactors<T>& factors = evaluator_.lanes(segment.factor_set);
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

// Lists the slots and entries of a pack, in the order of route(). The Jacobians come first in its memory.
template <class T>
void SchurEliminator<T>::lay_out_pack(std::span<const Segment> segments, size_t eliminated_size,
                                      Workspace& workspace) const {
  size_t scalars = 0;
  size_t slots = 0;
  size_t jacobian_lines = 0;
  for (const Segment& segment : segments) {
    const SetLayout& layout = sets_[segment.factor_set];
    scalars += segment.slots * layout.scalars_per_slot;
    slots += segment.slots;
    jacobian_lines += size_t{segment.slots} * layout.slot.rows * layout.slot.row_length;
  }
  workspace.shape.clear();  // in case memory runs out
  workspace.pack.ensure(scalars);
  workspace.slots.resize(slots);
  workspace.entries.clear();
  workspace.entry_shapes.clear();

  T* unused = workspace.pack.data() + jacobian_lines * kLanes<T>;
  const auto take = [&](size_t lines) { return std::exchange(unused, unused + lines * kLanes<T>); };
  PackSlot<T>* slot = workspace.slots.data();
  for (const Segment& segment : segments) {
    const SetLayout& layout = sets_[segment.factor_set];
    for (size_t s = 0; s < segment.slots; ++s, ++slot) {
      *slot = layout.slot;
      slot->derived = take(slot->rows * (eliminated_size + 1));
      slot->reflected = take(nullspace_ ? slot->rows * (eliminated_size + 1) : 0);
      for (const KeptArgument& kept : layout.kept) {
        workspace.entry_shapes.push_back(kept.shape);
        workspace.entries.push_back({slot, kept.column, kept.size, take(slot->rows * pitch_of(kept.size))});
      }
    }
  }
  workspace.shape.assign(segments.begin(), segments.end());
}

// Evaluates a pack. Sorted by degree, most have the shape of the one before.
template <class T>
void SchurEliminator<T>::load(size_t pack, size_t eliminated_size, size_t worker) {
  Workspace& workspace = workspaces_[worker];
  const std::span<const Segment> segments = packs_.segments_of(pack);
  const auto alike = [](const Segment& a, const Segment& b) {
    return a.factor_set == b.factor_set && a.slots == b.slots;
  };
  if (!std::ranges::equal(segments, workspace.shape, alike)) lay_out_pack(segments, eliminated_size, workspace);
  T* space = workspace.pack.data();
  PackSlot<T>* slot = workspace.slots.data();
  for (const Segment& segment : segments) {
    const size_t length = size_t{slot->rows} * slot->row_length * kLanes<T>;
    const T* rows = evaluator_.jacobians(segment.factor_set, {segment.first_slot, segment.slots}, space, worker);
    for (size_t s = 0; s < segment.slots; ++s) (slot++)->jacobian = rows + s * length;
    space += segment.slots * length;
  }
}

// Puts F x into the last line of each derived row. Without a step, x is zero.
template <class T>
void SchurEliminator<T>::apply_step(size_t pack, const Eliminated& eliminated, const T* step, Workspace& workspace) {
  const size_t size = eliminated.size;
  for (const PackSlot<T>& slot : workspace.slots) {
    for (size_t row = 0; row < slot.rows; ++row)
      std::fill_n(slot.derived + (row * (size + 1) + size) * kLanes<T>, kLanes<T>, T{0});
  }
  if (step == nullptr) return;
  const PackEntry<T>* entry = workspace.entries.data();
  for (const Segment& segment : packs_.segments_of(pack)) {
    const LaneFactors<T>& factors = evaluator_.lanes(segment.factor_set);
    for (size_t slot = segment.first_slot; slot < segment.first_slot + segment.slots; ++slot) {
      for (const KeptArgument& kept : sets_[segment.factor_set].kept) {
        const T* table = step + evaluator_.tangent_offsets()[kept.variable_set];
        lanes_.gather(table, kept.size, kept.size, factors.variables(kept.argument, slot), 1, workspace.steps.data());
        eliminated.kernels.apply(*entry++, size, workspace.steps.data());
      }
    }
  }
}

template <class T>
void SchurEliminator<T>::reduce_partition(size_t partition, size_t worker, const Damping<T>& damping, const T* step,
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
    if (step != nullptr) apply_step(pack, eliminated, step, workspace);
    eliminated.kernels.project(workspace.slots.data(), workspace.slots.size(), size, damping, step != nullptr, scratch);
    const std::span<const PackEntry<T>> entries = workspace.entries;
    for (size_t a = 0; a < entries.size(); ++a) {
      const size_t shape = workspace.entry_shapes[a];
      const BlockKernels<T>* with = &blocks_[shape * shapes_.size()];
      with[shape].transpose(entries[a], size, route, sums);
      route =
          step != nullptr ? next_route(route) : with[shape].couple(entries[a], entries[a], size, route, sums, scratch);
      for (size_t b = 0; b < a && !implicit_; ++b) {
        route = with[workspace.entry_shapes[b]].couple(entries[a], entries[b], size, route, sums, scratch);
      }
    }
  }
}

template <class T>
void SchurEliminator<T>::substitute_partition(size_t partition, size_t worker, const Damping<T>& damping,
                                              const T* kept_step, T* step) {
  Workspace& workspace = workspaces_[worker];
  const Eliminated& eliminated = eliminated_[partition];
  const size_t size = eliminated.size;
  T* steps = workspace.steps.data();
  alignas(kLineBytes) T prediction[2 * kLanes<T>] = {};
  for (size_t pack = packs_.first_pack[partition]; pack < packs_.first_pack[partition + 1]; ++pack) {
    load(pack, size, worker);
    apply_step(pack, eliminated, kept_step, workspace);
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
void SchurEliminator<T>::reduce(const Damping<T>& damping, const T* step,
                                const std::function<void(std::span<const Share>)>& take) {
  for (size_t first = 0; first < packs_.partitions(); first += shares_.size()) {
    const size_t count = std::min(shares_.size(), packs_.partitions() - first);
    evaluator_.threads().run(
        count, [&](size_t i, size_t worker) { reduce_partition(first + i, worker, damping, step, shares_[i]); });
    take(std::span(shares_).first(count));
  }
}

template <class T>
void SchurEliminator<T>::project(const Damping<T>& damping,
                                 const std::function<void(size_t, std::span<const PackSlot<T>>)>& body) {
  evaluator_.threads().run(packs_.partitions(), [&](size_t partition, size_t worker) {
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
ModelCostChange SchurEliminator<T>::substitute(const Damping<T>& damping, T* step) {
  evaluator_.threads().run(packs_.partitions(), [&](size_t partition, size_t worker) {
    substitute_partition(partition, worker, damping, step, step);
  });
  ModelCostChange total;
  for (const ModelCostChange& prediction : predictions_) {
    total.slope += prediction.slope;
    total.curvature += prediction.curvature;
  }
  evaluator_.with_prior([&](auto& prior) {
    const auto* product = prior.multiply(step);
    prior.for_each_column([&](const auto& /*block*/, size_t /*component*/, size_t column, size_t index) {
      total.slope += double{prior.gradient()[column]} * step[index];
      total.curvature += double{product[column]} * step[index];
    });
  });
  return total;
}

template <class T>
void SchurEliminator<T>::solve_eliminated(const Damping<T>& damping, T* step) {
  evaluator_.threads().run(packs_.eliminated.size(), [&](size_t partition, size_t worker) {
    substitute_partition(partition, worker, damping, nullptr, step);
  });
}

template <class T>
std::string SchurEliminator<T>::describe_kernels() const {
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

template class SchurEliminator<float>;
template class SchurEliminator<double>;

}  // namespace lsq
