#include "problem/factor_set.hpp"

namespace lsq {

FactorSet::FactorSet(size_t id, std::shared_ptr<const Model> model, std::vector<size_t> variable_sets,
                     std::span<const VariableSet> variables, size_t count, const int32_t* indices)
    : id_(id),
      model_(std::move(model)),
      variable_sets_(std::move(variable_sets)),
      count_(count),
      weights_(id, count, signature().residual_size),
      held_(arity()),
      bindings_(signature().placeholders) {
  const std::vector<Argument>& arguments = signature().arguments;
  require(arity() == arguments.size(), "factor set {}: the model takes {} variables, but {} sets were given", id,
          arguments.size(), arity());
  require(indices != nullptr || count == 0, "factor set {}: the array of indices is NULL", id);
  indices_ = Buffer<uint32_t>(count * arity());
  for (size_t k = 0; k < arity(); ++k) {
    const VariableSet& set = variables[variable_set(k)];
    if (!set.type().matches(arguments[k].type)) {
      fail(Fault::argument, "factor set {}: argument {} of the model is {}, but variable set {} holds {}", id, k,
           arguments[k].type.name(), variable_set(k), set.type().name());
    }
    for (size_t i = k; i < indices_.size(); i += arity()) {
      indices_[i] = static_cast<uint32_t>(indices[i]);
      if (indices_[i] >= set.count()) [[unlikely]] {
        fail(Fault::argument,
             "factor set {}, factor {}, argument {}: index {} is outside variable set {}, which has {} variables", id,
             i / arity(), k, indices[i], variable_set(k), set.count());
      }
    }
  }
  data_ = Buffer<double>(count * signature().data.size());
}

void FactorSet::set_loss(Loss loss) {
  if (loss.model) {
    const Signature& shape = loss.model->signature();
    require(shape.arguments.size() == 1 && shape.arguments[0].type.matches(Manifold::vector(1)) &&
                shape.residual_size == 1 && shape.data.size() == 0,
            "a loss must be a model of one scalar variable, with one residual and no data");
    Bindings(shape.placeholders).require_complete();
    require(loss.scale >= 1e-15 && loss.scale <= 1e15, "the scale of a loss must be from 1e-15 to 1e15, not {}",
            loss.scale);
  }
  loss_ = std::move(loss);
}

}  // namespace lsq
