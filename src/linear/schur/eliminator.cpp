#include "linear/schur/eliminator.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "linear/host_model.hpp"
#include "linear/schur/block_layout.hpp"

namespace lsq {

template <class T>
SchurEliminator<T>::SchurEliminator(const LaneStructure<T>& structure, const SymbolicSystem& symbolic,
                                    const LinearConfig& config, Packs packs)
    : structure_(structure),
      symbolic_(symbolic),
      packs_(std::move(packs)),
      forms_system_(config.solver != LinearSolver::qr),
      implicit_(config.is_implicit()),
      nullspace_(config.elimination == EliminationMethod::nullspace || config.solver == LinearSolver::qr),
      loader_(structure, symbolic.elimination, nullspace_),
      lanes_(lane_kernels<T>(structure.isa())),
      dense_(structure.isa()),
      workspaces_(structure.threads().count()) {
  size_t most_eliminated = 0;
  for (const size_t set : eliminated_sets())
    most_eliminated = std::max(most_eliminated, structure.problem().variable_sets()[set].type().tangent_size());
  size_t most_rows = 0;
  size_t most_columns = most_eliminated;
  for (const EntryShape& a : loader_.shapes()) {
    most_rows = std::max(most_rows, a.rows);
    most_columns = std::max(most_columns, a.size);
    for (const EntryShape& b : loader_.shapes()) block_kernels_.push_back(block_kernels<T>(structure.isa(), a, b));
  }
  for (Workspace& workspace : workspaces_) {
    workspace.scratch = Buffer<T>(scratch_lines(most_eliminated, most_rows) * kLanes<T>);
    workspace.steps = Buffer<T>((most_columns + kGatherSpill<T>)*kLanes<T>);
    workspace.floor = Buffer<T>(most_eliminated * kLanes<T>);
    workspace.lambdas = Buffer<T>(kLanes<T>);
    workspace.norms = Buffer<T>(most_eliminated * kLanes<T>);
  }
  arrange();
}

template <class T>
void SchurEliminator<T>::follow_members(Packs& packs) {
  std::swap(packs_, packs);
  arrange();
}

// All that depends on the packs.
template <class T>
void SchurEliminator<T>::arrange() {
  const Problem& problem = structure_.problem();
  const size_t partitions = packs_.partitions();
  eliminated_.clear();
  for (const size_t set : packs_.eliminated) {
    const size_t size = problem.variable_sets()[set].type().tangent_size();
    eliminated_.push_back(
        {size, problem.tangent_offsets()[set], elimination_kernels<T>(structure_.isa(), size, nullspace_)});
  }
  eliminated_.resize(partitions, {0, 0, elimination_kernels<T>(structure_.isa(), 0, nullspace_)});
  cost_changes_.resize(partitions);
  if (!forms_system_) return;

  scatter_maps_.resize(std::max(scatter_maps_.size(), partitions));
  structure_.threads().run(partitions,
                           [&](size_t partition, size_t worker) { build_scatter_map(partition, workspaces_[worker]); });

  // Partition p sums into share p mod their number, which is enough that threads seldom wait for each other.
  constexpr size_t kSharesPerThread = 7;
  shares_.resize(std::min(scatter_maps_.size(), kSharesPerThread * (workspaces_.size() - 1) + 1));
  for (size_t i = 0; i < shares_.size(); ++i) {
    size_t largest = 0;
    for (size_t partition = i; partition < partitions; partition += shares_.size())
      largest = std::max(largest, scatter_maps_[partition].share_size);
    shares_[i].sums.ensure(largest);
  }
}

template <class T>
EntryColumns SchurEliminator<T>::columns_of(const LaneLayout<T>& layout, size_t slot, const KeptArgument& kept) const {
  const uint32_t* variables = layout.variables(kept.argument, slot);
  const uint32_t* blocks = symbolic_.elimination.columns.of_set(kept.variable_set).data();
  EntryColumns entry{.size = kept.size};
  uint32_t previous = kNone;
  for (size_t lane = 0; lane < kLanes<T>; ++lane) {
    const bool filled = (layout.filled(slot) >> lane & 1) != 0;
    const uint32_t block = filled ? blocks[variables[lane]] : kNone;
    entry.blocks[lane] = block;
    entry.live |= (block != kNone ? 1U : 0U) << lane;
    entry.breaks |= (block != previous ? 1U : 0U) << lane;
    previous = block;
  }
  return entry;
}

// Lists each pack's entries in the order of a LoadedPack.
template <class T>
void SchurEliminator<T>::build_scatter_map(size_t partition, Workspace& workspace) {
  ScatterMap& map = scatter_maps_[partition];
  if (map.words.capacity() == 0) {  // later ones grow from what they have
    constexpr size_t kLikelyWordsPerUpdate = 4;
    size_t updates = 0;
    for (size_t pack = packs_.first_pack[partition]; pack < packs_.first_pack[partition + 1]; ++pack) {
      size_t entries = 0;
      for (const Segment& segment : packs_.segments_of(pack))
        entries += segment.slots * loader_.kept_arguments(segment.factor_set).size();
      updates += implicit_ ? entries : entries * (entries + 1) / 2;
    }
    map.words.reserve(kLikelyWordsPerUpdate * updates);
  }
  workspace.builder.start(*symbolic_.pattern, map);
  for (size_t pack = packs_.first_pack[partition]; pack < packs_.first_pack[partition + 1]; ++pack) {
    workspace.columns.clear();
    for (const Segment& segment : packs_.segments_of(pack)) {
      const LaneLayout<T>& layout = structure_.layout(segment.factor_set);
      for (size_t slot = segment.first_slot; slot < segment.first_slot + segment.slots; ++slot) {
        for (const KeptArgument& kept : loader_.kept_arguments(segment.factor_set))
          workspace.columns.push_back(columns_of(layout, slot, kept));
      }
    }
    workspace.builder.add_pack(workspace.columns);
  }
}

// From the layout of a step into lines, for the first components of the pack's eliminated variables. They lie
// scattered, so those of the next pack are asked for now.
template <class T>
void SchurEliminator<T>::gather(size_t pack, const Eliminated& eliminated, const T* vector, size_t components,
                                T* lines) const {
  const uint32_t* variables = &packs_.variables[pack * kLanes<T>];
  const size_t ahead = (pack + 2) * kLanes<T> <= packs_.variables.size() ? kLanes<T> : 0;
  const T* table = vector + eliminated.offset;
  const auto entries_of = [&](uint32_t variable) {
    return table + (variable == kNone ? 0 : variable * eliminated.size);
  };
  for (size_t lane = 0; lane < kLanes<T>; ++lane) {
    __builtin_prefetch(entries_of(variables[lane + ahead]));
    const T* entries = entries_of(variables[lane]);
    for (size_t c = 0; c < components; ++c) lines[c * kLanes<T> + lane] = entries[c];
  }
}

template <class T>
void SchurEliminator<T>::scatter(size_t pack, const Eliminated& eliminated, const T* lines, T* vector) const {
  for (size_t lane = 0; lane < kLanes<T>; ++lane) {
    const uint32_t variable = packs_.variables[pack * kLanes<T> + lane];
    if (variable == kNone) break;
    T* out = vector + eliminated.offset + variable * eliminated.size;
    for (size_t c = 0; c < eliminated.size; ++c) out[c] = lines[c * kLanes<T> + lane];
  }
}

// The damping in lines, for the pack's eliminated variables. It asks for no norms.
template <class T>
LaneDamping<T> SchurEliminator<T>::damping_of(size_t pack, const Eliminated& eliminated, LaneDamping<T> damping,
                                              Workspace& workspace) const {
  damping.norms = nullptr;
  if (eliminated.size == 0) return damping;
  if (damping.floor != nullptr) {
    gather(pack, eliminated, damping.floor, eliminated.size, workspace.floor.data());
    damping.floor = workspace.floor.data();
  }
  if (damping.lambdas != nullptr) {
    gather(pack, eliminated, damping.lambdas, 1, workspace.lambdas.data());
    damping.lambdas = workspace.lambdas.data();
  }
  return damping;
}

// Puts F x into the last line of each derived row. Without a step, x is zero.
template <class T>
void SchurEliminator<T>::multiply_kept(size_t pack, const Eliminated& eliminated, const T* kept_step,
                                       Workspace& workspace) {
  const size_t size = eliminated.size;
  for (const PackSlot<T>& slot : workspace.pack.slots) {
    for (size_t row = 0; row < slot.rows; ++row)
      std::fill_n(slot.derived + (row * (size + 1) + size) * kLanes<T>, kLanes<T>, T{0});
  }
  if (kept_step == nullptr) return;
  const std::span<const size_t> offsets = structure_.problem().tangent_offsets();
  const PackEntry<T>* entry = workspace.pack.entries.data();
  for (const Segment& segment : packs_.segments_of(pack)) {
    const LaneLayout<T>& layout = structure_.layout(segment.factor_set);
    for (size_t slot = segment.first_slot; slot < segment.first_slot + segment.slots; ++slot) {
      for (const KeptArgument& kept : loader_.kept_arguments(segment.factor_set)) {
        const T* table = kept_step + offsets[kept.variable_set];
        lanes_.gather(table, kept.size, kept.size, layout.variables(kept.argument, slot), 1, workspace.steps.data());
        eliminated.kernels.apply(*entry, size, workspace.steps.data());
        ++entry;
      }
    }
  }
}

// The updates of a projected pack, in the order of its scatter map: for each entry a, g[a] and S[a, a], and then
// S[a, b] for the entries b before it. Returns where the next pack's targets start.
template <class T>
const uint32_t* SchurEliminator<T>::add_blocks(const Workspace& workspace, size_t size, bool forms_blocks,
                                               const uint32_t* targets, T* sums, T* scratch) const {
  const std::span<const PackEntry<T>> entries = workspace.pack.entries;
  const std::span<const size_t> shapes = workspace.pack.entry_shapes;
  for (size_t a = 0; a < entries.size(); ++a) {
    const BlockKernels<T>* with = &block_kernels_[shapes[a] * loader_.shapes().size()];
    const size_t partners = implicit_ ? 0 : a;
    with[shapes[a]].transpose(entries[a], size, targets, sums);
    if (!forms_blocks) {
      for (size_t update = 0; update <= partners; ++update) targets = next_targets(targets);
      continue;
    }
    targets = with[shapes[a]].couple(entries[a], entries[a], size, targets, sums, scratch);
    for (size_t b = 0; b < partners; ++b)
      targets = with[shapes[b]].couple(entries[a], entries[b], size, targets, sums, scratch);
  }
  return targets;
}

template <class T>
void SchurEliminator<T>::reduce_partition(size_t partition, size_t worker, const Pass& pass, Share& share) {
  Workspace& workspace = workspaces_[worker];
  const Eliminated& eliminated = eliminated_[partition];
  const ScatterMap& map = scatter_maps_[partition];
  assert(share.sums.size() >= map.share_size);
  share.blocks = map.blocks;
  std::fill_n(share.sums.data(), map.share_size, T{0});
  const bool of_step = pass.kept_step != nullptr;
  const uint32_t* targets = map.words.data();
  for (size_t pack = packs_.first_pack[partition]; pack < packs_.first_pack[partition + 1]; ++pack) {
    loader_.load(pass.jacobian, packs_.segments_of(pack), eliminated.size, worker, workspace.pack);
    if (of_step) multiply_kept(pack, eliminated, pass.kept_step, workspace);
    const std::span<const PackSlot<T>> slots = workspace.pack.slots;
    eliminated.kernels.project(slots.data(), slots.size(), eliminated.size,
                               damping_of(pack, eliminated, pass.damping, workspace), of_step,
                               workspace.scratch.data());
    targets =
        add_blocks(workspace, eliminated.size, pass.forms_blocks, targets, share.sums.data(), workspace.scratch.data());
  }
  assert(targets == map.words.data() + map.words.size());
}

template <class T>
void SchurEliminator<T>::substitute_partition(size_t partition, size_t worker, const Pass& pass, T* step) {
  Workspace& workspace = workspaces_[worker];
  const Eliminated& eliminated = eliminated_[partition];
  const size_t size = eliminated.size;
  T* lines = workspace.steps.data();
  alignas(kLineBytes) T cost_change[2 * kLanes<T>] = {};  // a line of slopes, and one of curvatures
  for (size_t pack = packs_.first_pack[partition]; pack < packs_.first_pack[partition + 1]; ++pack) {
    loader_.load(pass.jacobian, packs_.segments_of(pack), size, worker, workspace.pack);
    multiply_kept(pack, eliminated, pass.kept_step, workspace);
    const std::span<const PackSlot<T>> slots = workspace.pack.slots;
    LaneDamping<T> damping = damping_of(pack, eliminated, pass.damping, workspace);
    if (pass.damping.norms != nullptr) damping.norms = workspace.norms.data();
    eliminated.kernels.substitute(slots.data(), slots.size(), size, damping, workspace.scratch.data(), lines,
                                  cost_change);
    if (size == 0) continue;
    scatter(pack, eliminated, lines, step);
    if (damping.norms != nullptr) scatter(pack, eliminated, damping.norms, pass.damping.norms);
  }
  cost_changes_[partition] = {lanes_.sum(cost_change, 1, 1), lanes_.sum(cost_change + kLanes<T>, 1, 1)};
}

template <class T>
void SchurEliminator<T>::reduce(const Pass& pass, const std::function<void(std::span<const Share>)>& take) {
  assert(forms_system_);
  for (size_t first = 0; first < packs_.partitions(); first += shares_.size()) {
    const size_t count = std::min(shares_.size(), packs_.partitions() - first);
    structure_.threads().run(count,
                             [&](size_t i, size_t worker) { reduce_partition(first + i, worker, pass, shares_[i]); });
    take(std::span(shares_).first(count));
  }
}

template <class T>
void SchurEliminator<T>::rotate(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping,
                                const std::function<void(const RotatedPack&)>& body) {
  structure_.threads().run(packs_.partitions(), [&](size_t partition, size_t worker) {
    Workspace& workspace = workspaces_[worker];
    const Eliminated& eliminated = eliminated_[partition];
    for (size_t pack = packs_.first_pack[partition]; pack < packs_.first_pack[partition + 1]; ++pack) {
      loader_.load(jacobian, packs_.segments_of(pack), eliminated.size, worker, workspace.pack);
      const std::span<const PackSlot<T>> slots = workspace.pack.slots;
      eliminated.kernels.rotate(slots.data(), slots.size(), eliminated.size,
                                damping_of(pack, eliminated, damping, workspace), workspace.scratch.data());
      body({pack, partition, worker, slots});
    }
  });
}

// Partitions read the kept part of the step, and write different variables of the eliminated part.
template <class T>
ModelCostChange SchurEliminator<T>::back_substitute(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping,
                                                    T* step) {
  const Pass pass{.jacobian = jacobian, .damping = damping, .kept_step = step};
  structure_.threads().run(packs_.partitions(), [&](size_t partition, size_t worker) {
    substitute_partition(partition, worker, pass, step);
  });
  ModelCostChange total;
  for (const ModelCostChange& change : cost_changes_) {
    total.slope += change.slope;
    total.curvature += change.curvature;
  }
  for (const DenseFactor<T>& factor : jacobian.dense_factors()) {
    const T* product = dense_.multiply(factor, step);
    factor.for_each_column([&](size_t column, size_t index) {
      total.slope += double{factor.gradient[column]} * step[index];
      total.curvature += double{product[column]} * step[index];
    });
  }
  return total;
}

// The partitions that eliminate come first.
template <class T>
void SchurEliminator<T>::solve_eliminated(const Linearization& linearization, const Damping& damping, Vector& step) {
  const LaneDamping<T> in_lanes = lane_damping<T>(damping);
  const Pass pass{unwrap<const LaneJacobian<T>>(linearization), in_lanes};
  structure_.threads().run(packs_.eliminated.size(), [&](size_t partition, size_t worker) {
    substitute_partition(partition, worker, pass, numbers_of<T>(step).data());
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
  if (!scatter_maps_.empty() && !scatter_maps_[0].words.empty()) {
    const std::span<const EntryShape> shapes = loader_.shapes();
    for (size_t i = 0; i < shapes.size(); ++i) {
      const bool fixed_size = block_kernels_[i * shapes.size() + i].fixed_size;
      parts.push_back(fmt::format("block {}x{} {}", shapes[i].rows, shapes[i].size, kind(fixed_size)));
    }
  }
  return join(parts, ", ");
}

template class SchurEliminator<float>;
template class SchurEliminator<double>;

}  // namespace lsq
