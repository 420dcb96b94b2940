#include "problem/factor_set.hpp"

namespace lsq {

FactorSet::FactorSet(size_t id, std::shared_ptr<const Model> model, std::vector<size_t> variable_sets,
                     std::span<const VariableSet> variables, size_t count, const int32_t* indices)
    : id_(id),
      model_(std::move(model)),
      variable_sets_(std::move(variable_sets)),
      places_(count),
      weights_(id, count, signature().residual_size),
      held_(arity()),
      bindings_(signature().placeholders) {
  check_arguments(variables, signature());
  check_indices(variables, {0, count}, indices);
  indices_ = Buffer<uint32_t>(count * arity());
  std::copy_n(indices, indices_.size(), indices_.data());
  data_ = Buffer<double>(count * signature().data.size());
}

void FactorSet::set_model(std::shared_ptr<const Model> model, std::span<const VariableSet> variables,
                          const double* data) {
  const Signature& shape = model->signature();
  check_arguments(variables, shape);
  require(shape.residual_size == signature().residual_size,
          "factor set {} has {} residual(s) per factor, but the new model has {}", id_, signature().residual_size,
          shape.residual_size);
  if (data == nullptr && shape.data.size() == signature().data.size()) data = data_.data();
  const Range all{0, count()};
  check_members("factor", id_, all, "data", data, shape.data);
  Buffer<double> stored(count() * shape.data.size());
  store_members(all, data, shape.data, stored.data());
  Bindings bindings(shape.placeholders);

  data_ = std::move(stored);
  bindings_ = std::move(bindings);
  model_ = std::move(model);
}

void FactorSet::check_arguments(std::span<const VariableSet> variables, const Signature& shape) const {
  const std::vector<Argument>& arguments = shape.arguments;
  require(arity() == arguments.size(), "factor set {}: the model takes {} variables, but {} sets were given", id_,
          arguments.size(), arity());
  for (size_t k = 0; k < arity(); ++k) {
    const Manifold& type = variables[variable_set(k)].type();
    if (!type.matches(arguments[k].type)) {
      fail(Fault::argument, "factor set {}: argument {} of the model is {}, but variable set {} holds {}", id_, k,
           arguments[k].type.name(), variable_set(k), type.name());
    }
  }
}

void FactorSet::check_indices(std::span<const VariableSet> variables, Range range, const int32_t* indices) const {
  require(indices != nullptr || range.count == 0, "factor set {}: the array of indices is NULL", id_);
  for (size_t k = 0; k < arity(); ++k) {
    const Places& places = variables[variable_set(k)].places();
    for (size_t i = 0; i < range.count; ++i) {
      const int32_t index = indices[i * arity() + k];
      if (static_cast<uint32_t>(index) >= places.count()) [[unlikely]] {
        fail(Fault::argument, "{}, argument {}: index {} is outside variable set {}, which has {} variables",
             name_member("factor", id_, range, i), k, index, variable_set(k), places.count());
      }
      if (!places.is_live(static_cast<size_t>(index))) [[unlikely]] {
        fail(Fault::argument, "{}, argument {}: variable {} of set {} has been removed",
             name_member("factor", id_, range, i), k, index, variable_set(k));
      }
    }
  }
}

void FactorSet::reserve(size_t added) {
  const size_t total = places_.count_after(added);
  places_.reserve(added);
  indices_.reserve(total * arity());
  data_.reserve(total * signature().data.size());
  weights_.reserve(total);
}

size_t FactorSet::take_place(const int32_t* indices) {
  const size_t factor = places_.take();
  indices_.resize(count() * arity());
  data_.resize(count() * signature().data.size());
  std::copy_n(indices, arity(), &indices_[factor * arity()]);
  weights_.reset(factor);
  return factor;
}

void FactorSet::remove(size_t factor) {
  places_.remove(factor);
  weights_.reset(factor);
}

void FactorSet::set_on(Range range, bool on) {
  places_.reserve(0);
  for (size_t i = 0; i < range.count; ++i) places_.set_on(range.first + i, on);
}

void Loss::check() const {
  if (!model) return;
  const Signature& shape = model->signature();
  require(shape.arguments.size() == 1 && shape.arguments[0].type.matches(Manifold::vector(1)) &&
              shape.residual_size == 1 && shape.data.size() == 0,
          "a loss must be a model of one scalar variable, with one residual and no data");
  Bindings(shape.placeholders).require_complete();
  // Within these, the square of the scale and its inverse are normal numbers in single precision too.
  constexpr double kLeastScale = 1e-15, kLargestScale = 1e15;
  require(scale >= kLeastScale && scale <= kLargestScale, "the scale of a loss must be from 1e-15 to 1e15, not {}",
          scale);
}

void FactorSet::set_loss(Loss loss) {
  loss.check();
  loss_ = std::move(loss);
}

}  // namespace lsq
