// Makes one linear model of those of all ranks. Each rank eliminates its own variables, which leaves all with a part of
// the same reduced system. They sum those parts, and each solves the whole. Every call is collective.
//
// That sum lies between assembly and factorization, so it takes two wrappers: one around a model's assembler, and one
// around the model for the products that do not pass through that.
#pragma once

#include <memory>

#include "linear/host_model.hpp"
#include "linear/normal/assembler.hpp"

namespace lsq {

template <class T>
class DistributedAssembler final : public Assembler<T> {
 public:
  // The cost change of `own` must be that of this rank's factors alone.
  DistributedAssembler(const Problem& problem, const Columns& columns, std::unique_ptr<Assembler<T>> own)
      : ranks_(problem.ranks()), columns_(columns), own_(std::move(own)) {}

  void follow_members(Packs& packs) override { own_->follow_members(packs); }
  bool depends_on_damping() const override { return own_->depends_on_damping(); }
  void assemble(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping, NormalSystem<T>& system) override;
  void assemble_gradient(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping, T* gradient) override;
  void multiply(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping, const NormalSystem<T>& system,
                const T* x, T* y, T* scratch) override;
  ModelCostChange back_substitute(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping,
                                  const NormalSystem<T>& system, const T* x, T* step) override;
  Eliminator* eliminator() override { return own_->eliminator(); }
  std::string describe_kernels() const override { return own_->describe_kernels(); }

 private:
  Ranks& ranks_;
  const Columns& columns_;
  std::unique_ptr<Assembler<T>> own_;
};

template <class T>
class DistributedModel final : public HostModel {
 public:
  // `own` has a DistributedAssembler.
  DistributedModel(const Problem& problem, std::unique_ptr<HostModel> own) : problem_(problem), own_(std::move(own)) {}

  void gradient(Vector& gradient) override;
  void column_norms(Vector& norms) override;
  double squared_norm_of_product(const Vector& v) override {
    return problem_.ranks().sum(own_->squared_norm_of_product(v));
  }

  void begin_solve(const SolverConfig& config, Timings& timings) override { own_->begin_solve(config, timings); }
  void linearize(const Linearization& linearization) override { own_->linearize(linearization); }
  std::optional<ModelCostChange> solve(const Damping& damping, Vector& step) override {
    return own_->solve(damping, step);
  }
  bool solve_correction(const Point& probe, const Vector& v, Vector& correction) override {
    return own_->solve_correction(probe, v, correction);
  }
  Eliminator* eliminator() override { return own_->eliminator(); }
  double epsilon() const override { return own_->epsilon(); }
  double least_damping() const override { return own_->least_damping(); }
  void follow_members(Packing& packing) override { own_->follow_members(packing); }
  const LinearConfig& config() const override { return own_->config(); }
  std::string describe_kernels() const override { return own_->describe_kernels(); }

 private:
  // Calls body(its components) for each replicated set.
  template <class Body>
  void for_each_replicated_set(Vector& vector, const Body& body) const;

  const Problem& problem_;
  std::unique_ptr<HostModel> own_;
};

}  // namespace lsq
