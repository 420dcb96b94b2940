// Assembles the normal equations that elimination leaves, by folding together the shares of a SchurEliminator. Where
// they are implicit, only the diagonal blocks are formed, and each product is another pass over the factors. Implicit
// CG without elimination runs here too, as the case of no eliminated set.
#pragma once

#include "linear/normal/assembler.hpp"
#include "linear/schur/eliminator.hpp"

namespace lsq {

template <class T>
class SchurComplement final : public Assembler<T> {
 public:
  // The lanes must have the orders that go with `packs`.
  SchurComplement(const LaneStructure<T>& structure, const SymbolicSystem& symbolic, const LinearConfig& config,
                  Packs packs);

  void follow_members(Packs& packs) override { eliminator_.follow_members(packs); }
  bool depends_on_damping() const override { return true; }
  void assemble(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping, NormalSystem<T>& system) override;
  void assemble_gradient(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping, T* gradient) override;
  void multiply(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping, const NormalSystem<T>& system,
                const T* x, T* y, T* scratch) override;
  ModelCostChange back_substitute(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping,
                                  const NormalSystem<T>& system, const T* x, T* step) override;
  Eliminator* eliminator() override { return eliminator_.eliminated_sets().empty() ? nullptr : &eliminator_; }
  std::string describe_kernels() const override { return eliminator_.describe_kernels(); }

 private:
  using Pass = typename SchurEliminator<T>::Pass;

  template <class Body>
  void for_each_block(const Pass& pass, const Body& body);
  void fold(const SummedBlock& block, const T* entries, NormalSystem<T>& system) const;
  void reduce_vector(const Pass& pass, T* out);

  Threads& threads_;
  const Columns& columns_;
  bool implicit_;
  SchurEliminator<T> eliminator_;
  DenseMultiplier<T> dense_;
};

}  // namespace lsq
