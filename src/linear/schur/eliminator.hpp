// The two passes of Schur elimination over the packs. With J = [F | E], where E has the eliminated variables' columns,
//
//     [ FᵀF + λD²   FᵀE       ] [ x ]      [ Fᵀr ]        reduce():           sums S and g of (S + λD²) x = −g
//     [ EᵀF         EᵀE + λD² ] [ y ] = −  [ Eᵀr ]        back_substitute():  y from x
//
// Each pass evaluates a pack's Jacobians into a buffer that stays in cache, so nothing per factor or per eliminated
// variable is stored in between. With no eliminated set, S is simply JᵀJ.
//
// linear/schur/packs.hpp has the order of the factors, kernels.hpp the arithmetic, and scatter_map.hpp where it goes.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "linear/jacobian_products.hpp"
#include "linear/schur/pack_loader.hpp"
#include "linear/schur/scatter_map.hpp"

namespace lsq {

template <class T>
class SchurEliminator final : public Eliminator {
 public:
  // One partition's share of S without the kept variables' damping, of g, and of the kept part of JᵀJ's diagonal.
  struct Share {
    std::span<const SummedBlock> blocks;
    Buffer<T> sums;
  };

  struct Pass {
    const LaneJacobian<T>& jacobian;
    const LaneDamping<T>& damping;
    bool forms_blocks = true;      // else the shares have g alone
    const T* kept_step = nullptr;  // a step that holds x. Then F x takes the place of r, and so S x that of g
  };

  // The lanes must have the orders that go with `packs`.
  SchurEliminator(const LaneStructure<T>& structure, const SymbolicSystem& symbolic, const LinearConfig& config,
                  Packs packs);

  // Swaps in other packs of the same analysis.
  void follow_members(Packs& packs);
  const Packs& packs() const { return packs_; }

  // Hands the shares of all partitions to `take`, in order and a few at a time, so that only those few need memory.
  // The dense factors are left to the caller.
  void reduce(const Pass& pass, const std::function<void(std::span<const Share>)>& take);

  struct RotatedPack {
    size_t index, partition, worker;
    std::span<const PackSlot<T>> slots;
  };

  // For QR: eliminates by rotations, and hands each pack to `body`. Those of one partition come in order, on one
  // thread.
  void rotate(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping,
              const std::function<void(const RotatedPack&)>& body);

  // Completes `step`, which holds x, with y. The cost change includes the dense factors.
  ModelCostChange back_substitute(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping, T* step);

  // The y of x = 0.
  std::span<const size_t> eliminated_sets() const override { return symbolic_.elimination.sets; }
  void solve_eliminated(const Linearization& linearization, const Damping& damping, Vector& step) override;

  std::string describe_kernels() const;

 private:
  // The variable set that one partition eliminates.
  struct Eliminated {
    size_t size;    // 0 where it eliminates nothing
    size_t offset;  // within a step
    EliminationKernels<T> kernels;
  };

  struct Workspace {
    LoadedPack<T> pack;
    Buffer<T> scratch;
    Buffer<T> steps;                  // lines of one entry's or the eliminated variables' step
    Buffer<T> floor, lambdas, norms;  // lines of the eliminated variables' damping
    ScatterMapBuilder builder;
    std::vector<EntryColumns> columns;  // per entry
  };

  void arrange();
  void build_scatter_map(size_t partition, Workspace& workspace);
  EntryColumns columns_of(const LaneLayout<T>& layout, size_t slot, const KeptArgument& kept) const;
  LaneDamping<T> damping_of(size_t pack, const Eliminated& eliminated, LaneDamping<T> damping,
                            Workspace& workspace) const;
  void gather(size_t pack, const Eliminated& eliminated, const T* vector, size_t components, T* lines) const;
  void scatter(size_t pack, const Eliminated& eliminated, const T* lines, T* vector) const;
  void multiply_kept(size_t pack, const Eliminated& eliminated, const T* kept_step, Workspace& workspace);
  const uint32_t* add_blocks(const Workspace& workspace, size_t size, bool forms_blocks, const uint32_t* targets,
                             T* sums, T* scratch) const;
  void reduce_partition(size_t partition, size_t worker, const Pass& pass, Share& share);
  void substitute_partition(size_t partition, size_t worker, const Pass& pass, T* step);

  const LaneStructure<T>& structure_;
  const SymbolicSystem& symbolic_;
  Packs packs_;
  bool forms_system_, implicit_, nullspace_;
  PackLoader<T> loader_;
  LaneKernels<T> lanes_;
  std::vector<BlockKernels<T>> block_kernels_;  // per pair of entry shapes
  DenseMultiplier<T> dense_;

  // Per partition. Some scatter maps may be no longer in use, and only keep their memory.
  std::vector<Eliminated> eliminated_;
  std::vector<ScatterMap> scatter_maps_;
  std::vector<ModelCostChange> cost_changes_;

  std::vector<Share> shares_;
  std::vector<Workspace> workspaces_;  // per worker
};

}  // namespace lsq
