#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "base/buffer.hpp"
#include "model/model.hpp"
#include "problem/places.hpp"
#include "problem/variable_set.hpp"
#include "problem/weights.hpp"

namespace lsq {

struct Loss {
  std::shared_ptr<const Model> model;  // null for the plain square
  double scale = 1;

  void check() const;
};

// Factors that share a model. Argument k of each is a variable of set variable_set(k). A call that throws has changed
// nothing.
class FactorSet {
 public:
  // `indices` has one row per factor and one column per argument. The data is set afterwards.
  FactorSet(size_t id, std::shared_ptr<const Model> model, std::vector<size_t> variable_sets,
            std::span<const VariableSet> variables, size_t count, const int32_t* indices);

  const Model& model() const { return *model_; }
  const std::shared_ptr<const Model>& shared_model() const { return model_; }
  const Signature& signature() const { return model_->signature(); }

  // `data` has a row for each factor, or is null to keep the present rows. The bindings start anew.
  void set_model(std::shared_ptr<const Model> model, std::span<const VariableSet> variables, const double* data);

  const Places& places() const { return places_; }
  size_t count() const { return places_.count(); }
  Range range(int64_t first, int64_t count) const {
    return checked_range("factor", id_, places_.count(), first, count);
  }

  size_t arity() const { return variable_sets_.size(); }
  size_t variable_set(size_t argument) const { return variable_sets_[argument]; }
  uint32_t variable(size_t factor, size_t argument) const { return indices_[factor * arity() + argument]; }
  Member member(size_t factor, size_t argument) const {
    return {static_cast<uint32_t>(variable_set(argument)), variable(factor, argument)};
  }
  std::span<const uint32_t> indices() const { return indices_; }

  std::span<const double> data() const { return data_; }
  template <class S>
  void set_data(Range range, const S* data) {
    check_members("factor", id_, range, "data", data, signature().data);
    store_members(range, data, signature().data, data_.data());
  }

  // `factors` takes their indices, and may be null.
  template <class S>
  void append(std::span<const VariableSet> variables, size_t count, const int32_t* indices, const S* data,
              int32_t* factors) {
    check_indices(variables, {kAppended, count}, indices);
    check_members("factor", id_, {kAppended, count}, "data", data, signature().data);
    reserve(count);
    for (size_t i = 0; i < count; ++i) {
      const size_t factor = take_place(indices + i * arity());
      store_members({factor, 1}, data + i * signature().data.size(), signature().data, data_.data());
      if (factors != nullptr) factors[i] = static_cast<int32_t>(factor);
    }
  }

  // Afterwards removing cannot fail, and neither can taking places for `added` factors.
  void reserve(size_t added);
  void remove(size_t factor);

  // A factor that is off stays in the structure, and adds nothing to the cost.
  void set_on(Range range, bool on);

  // These factors read a held argument, but do not pull on it.
  bool is_held(size_t argument) const { return held_[argument]; }
  void hold(size_t argument, bool held) { held_[argument] = held; }

  const Loss& loss() const { return loss_; }
  void set_loss(Loss loss);

  const Bindings& bindings() const { return bindings_; }
  Bindings& bindings() { return bindings_; }

  const Weights& weights() const { return weights_; }
  Weights& weights() { return weights_; }

 private:
  void check_arguments(std::span<const VariableSet> variables, const Signature& shape) const;
  void check_indices(std::span<const VariableSet> variables, Range range, const int32_t* indices) const;
  size_t take_place(const int32_t* indices);

  size_t id_;
  std::shared_ptr<const Model> model_;
  std::vector<size_t> variable_sets_;
  Places places_;
  Buffer<uint32_t> indices_;
  Buffer<double> data_;
  Weights weights_;
  std::vector<bool> held_;
  Loss loss_;
  Bindings bindings_;
};

}  // namespace lsq
