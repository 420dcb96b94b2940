#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "base/buffer.hpp"
#include "model/manifold.hpp"
#include "problem/places.hpp"

namespace lsq {

// Variables of one type. A call that throws has changed nothing.
class VariableSet {
 public:
  template <class S>
  VariableSet(size_t id, Manifold type, size_t count, const S* values)
      : id_(id), type_(std::move(type)), places_(count) {
    require(values != nullptr || count == 0, "variable set {}: the array of values is NULL", id);
    values_ = Buffer<double>(count * type_.size());
    set_values({0, count}, values);
  }

  const Manifold& type() const { return type_; }
  const Places& places() const { return places_; }
  size_t count() const { return places_.count(); }
  Range range(int64_t first, int64_t count) const {
    return checked_range("variable", id_, places_.count(), first, count);
  }

  std::span<const double> values() const { return values_; }
  std::span<double> values() { return values_; }

  template <class S>
  void set_values(Range range, const S* values) {
    check_members("variable", id_, range, "values", values, type_);
    store_members(range, values, type_, values_.data());
  }

  // `indices` may be null.
  template <class S>
  void append(size_t count, const S* values, int32_t* indices) {
    check_members("variable", id_, {kAppended, count}, "values", values, type_);
    reserve(count);
    for (size_t i = 0; i < count; ++i) {
      const size_t index = take_place();
      store_members({index, 1}, values + i * type_.size(), type_, values_.data());
      if (indices != nullptr) indices[i] = static_cast<int32_t>(index);
    }
  }

  // Afterwards removing cannot fail, and neither can taking places for `added` variables.
  void reserve(size_t added);
  void remove(size_t variable);

  void set_custom_retraction(const CustomRetraction& retraction);

  // Either array may be null, for no bound on that side.
  template <class S>
  void set_bounds(Range range, const S* lower, const S* upper);
  bool is_bounded() const { return !lower_.empty(); }
  std::span<const double> lower() const { return lower_; }
  std::span<const double> upper() const { return upper_; }
  void require_within_bounds() const;

  // Projects all values of the set, in any precision. True if all were inside.
  template <class T>
  bool clamp(T* values) const {
    bool inside = true;
    for (size_t i = 0; i < lower_.size(); ++i) {
      const T clamped = std::clamp(values[i], static_cast<T>(lower_[i]), static_cast<T>(upper_[i]));
      inside &= clamped == values[i];
      values[i] = clamped;
    }
    return inside;
  }

  // Holds or frees tangent components [components.first, +count) of each variable in `range`. True if any changed.
  bool set_constant(Range range, Range components, bool constant);

  size_t constant_components() const { return constant_components_; }
  bool all_constant() const { return constant_components_ == places_.live() * type_.tangent_size(); }
  bool is_constant(size_t variable, size_t component) const {
    return constant_components_ != 0 && constant_[variable * type_.tangent_size() + component] != 0;
  }
  size_t free_components(size_t variable) const;

 private:
  size_t take_place();

  size_t id_;
  Manifold type_;
  Places places_;
  Buffer<double> values_;
  std::vector<double> lower_, upper_;  // per value; empty until the first bound is set
  std::vector<uint8_t> constant_;      // per variable and tangent component; empty until the first is held
  size_t constant_components_ = 0;
};

}  // namespace lsq
