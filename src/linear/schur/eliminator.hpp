// The two passes of Schur elimination over the packs:
//
//     [ FᵀF + λD²   FᵀE       ] [ x ]      [ Fᵀr ]        reduce():      sums S and g of S x = −g
//     [ EᵀF         EᵀE + λD² ] [ y ] = −  [ Eᵀr ]        substitute():  y from x
//
// Each pass evaluates a pack's Jacobians into a buffer that stays in cache, so nothing per factor or per eliminated
// variable is stored in between. With no eliminated set, S is simply JᵀJ.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "evaluate/host_evaluator.hpp"
#include "linear/schur/kernels.hpp"
#include "linear/schur/packs.hpp"
#include "linear/schur/scatter_map.hpp"

namespace lsq {

template <class T>
class SchurEliminator {
 public:
  // One partition's share of S without the kept variables' damping, of g, and of the kept columns' norms.
  struct Share {
    std::span<const SummedBlock> blocks;
    Buffer<T> sums;
  };

  // The objective must have the lane orders of `packs`.
  SchurEliminator(HostEvaluator<T>& evaluator, const Plan& plan, Packs packs);

  // Swaps in other packs of the same plan.
  void rearrange(Packs& packs);

  // Hands the shares of all partitions to `take`, in order and a few at a time, so that only those few need memory.
  // Given a `step` that holds x, with an implicit plan, the shares have S x in the place of g and nothing else.
  void reduce(const Damping<T>& damping, const T* step, const std::function<void(std::span<const Share>)>& take);

  // Eliminates, and hands each pack's slots to body(pack, slots), on any thread.
  void project(const Damping<T>& damping, const std::function<void(size_t, std::span<const PackSlot<T>>)>& body);
  const Packs& packs() const { return packs_; }

  // Completes `step`, which holds x, with y. The prediction includes the prior.
  ModelCostChange substitute(const Damping<T>& damping, T* step);

  // Writes the y of x = 0, and leaves the rest of `step`.
  void solve_eliminated(const Damping<T>& damping, T* step);

  std::string describe_kernels() const;

 private:
  struct KeptArgument {
    size_t argument;
    size_t variable_set;
    uint32_t column, size;
    size_t shape;  // index into shapes_
  };
  struct SetLayout {
    PackSlot<T> slot;  // without its pointers
    std::vector<KeptArgument> kept;
    size_t scalars_per_slot;  // of workspace
  };
  struct Workspace {
    Buffer<T> pack, scratch, steps;
    std::vector<PackSlot<T>> slots;
    std::vector<PackEntry<T>> entries;
    std::vector<size_t> entry_shapes;  // indices into shapes_
    std::vector<Segment> shape;        // of the pack that these were laid out for
    ScatterMapBuilder builder;
    std::vector<EntryColumns> columns;  // per entry
  };

  struct Eliminated {
    size_t size;    // 0 where a partition eliminates nothing
    size_t offset;  // within a step
    EliminationKernels<T> kernels;
  };

  void lay_out_sets();
  void arrange();
  void route(size_t partition, Workspace& workspace);
  void lay_out_pack(std::span<const Segment> segments, size_t eliminated_size, Workspace& workspace) const;
  void load(size_t pack, size_t eliminated_size, size_t worker);
  void apply_step(size_t pack, const Eliminated& eliminated, const T* step, Workspace& workspace);
  void reduce_partition(size_t partition, size_t worker, const Damping<T>& damping, const T* step, Share& share);
  void substitute_partition(size_t partition, size_t worker, const Damping<T>& damping, const T* kept_step, T* step);

  HostEvaluator<T>& evaluator_;
  const Plan& plan_;
  Packs packs_;
  bool implicit_, nullspace_;
  std::vector<Eliminated> eliminated_;  // per partition
  std::vector<SetLayout> sets_;
  std::vector<EntryShape> shapes_;
  std::vector<BlockKernels<T>> blocks_;  // per pair of shapes

  LaneKernels<T> lanes_;
  std::vector<ScatterMap> routes_;            // per partition, and perhaps some that are no longer used
  std::vector<ModelCostChange> predictions_;  // per partition
  std::vector<Share> shares_;
  std::vector<Workspace> workspaces_;  // per worker
};

}  // namespace lsq
