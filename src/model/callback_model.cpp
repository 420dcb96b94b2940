#include "model/callback_model.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cassert>
#include <cmath>
#include <limits>

#include "base/error.hpp"
#include "model/finite_difference.hpp"

namespace lsq {
namespace {

// Large batches spread the cost of a call, which is microseconds from an interpreted language.
constexpr size_t kBatchLines = 8192;

// One batch as the caller sees it: the active lanes alone, one factor after another.
template <class S, class T>
class Call {
 public:
  Call(const Signature& signature, const Callback<S>& callback, const Batch<T>& batch, EvaluationMode mode)
      : signature_(signature),
        callback_(callback),
        batch_(batch),
        row_length_(signature.row_length(mode)),
        unused_(reinterpret_cast<S*>(batch.scratch)) {
    for (size_t slot = 0; slot < batch.slots; ++slot) count_ += std::popcount(batch.active[slot]);
    for (size_t k = 0; k < signature.arguments.size(); ++k) {
      variables_[k] = from_lanes(batch.arguments[k], signature.arguments[k].type.size());
    }
    data_ = signature.data.size() == 0 ? nullptr : from_lanes(batch.data, signature.data.size());
    residuals_ = take(signature.residual_size);
  }

  // An upper bound on the scalars that a call takes per factor.
  static size_t scalars_per_factor(const Signature& signature) {
    size_t scalars = signature.data.size() + signature.outputs(EvaluationMode::jacobians) + 2 * signature.residual_size;
    for (const Argument& argument : signature.arguments) scalars += 3 * argument.type.size() + 1;
    return scalars;
  }

  void residuals() {
    invoke(residuals_, nullptr);
    to_lanes(residuals_, row_length_ - 1, 1);
  }

  void analytic_jacobians() {
    std::array<S*, kMaxArguments> jacobians{};
    const auto tangent = [&](size_t k) { return signature_.arguments[k].type.tangent_size(); };
    for (size_t k = 0; k < signature_.arguments.size(); ++k) {
      if (batch_.varied[k] == 0) continue;
      jacobians[k] = take(signature_.residual_size * tangent(k));
      std::fill(jacobians[k], unused_, S{0});
    }
    invoke(residuals_, jacobians.data());
    to_lanes(residuals_, row_length_ - 1, 1);
    for (size_t k = 0; k < signature_.arguments.size(); ++k) {
      if (jacobians[k] != nullptr) to_lanes(jacobians[k], signature_.column_of(k), tangent(k));
    }
  }

  void numeric_jacobians() {
    residuals();
    S* ahead = take(signature_.residual_size);
    S* behind = take(signature_.residual_size);
    for (size_t k = 0; k < signature_.arguments.size(); ++k) {
      if (batch_.varied[k] != 0) differentiate(k, ahead, behind);
    }
  }

 private:
  // Central differences in the tangent space: (r(x ⊞ h e) − r(x ⊞ −h e)) / 2h, one component e at a time.
  void differentiate(size_t argument, S* ahead, S* behind) {
    const Manifold& type = signature_.arguments[argument].type;
    const size_t size = type.size();
    const size_t tangent = type.tangent_size();
    const size_t m = signature_.residual_size;
    const S* centre = variables_[argument];
    S* retracted = take(size);
    S* steps = take(tangent);
    S* width = take(1);
    variables_[argument] = retracted;
    for (size_t c = 0; c < tangent; ++c) {
      const std::optional<size_t> entry = type.additive_coordinate(c);
      std::fill_n(steps, count_ * tangent, S{0});
      std::fill_n(width, count_, S{0});
      for (const S sign : {S{1}, S{-1}}) {
        for (size_t f = 0; f < count_; ++f)
          steps[f * tangent + c] = sign * difference_step(entry ? centre[f * size + *entry] : S{1});
        type.retract(centre, steps, count_, retracted);
        // As rounded where that can be seen, not as intended.
        for (size_t f = 0; f < count_; ++f)
          width[f] += sign * (entry ? retracted[f * size + *entry] : steps[f * tangent + c]);
        invoke(sign > 0 ? ahead : behind, nullptr);
      }
      for (size_t i = 0; i < count_ * m; ++i) ahead[i] = (ahead[i] - behind[i]) / width[i / m];
      to_lanes(ahead, signature_.column_of(argument) + c, 1);
    }
    variables_[argument] = centre;
  }

  void invoke(S* residuals, S* const* jacobians) {
    if (count_ == 0) return;
    // An entry that the callback leaves unwritten is reported like any other NaN.
    std::fill_n(residuals, count_ * signature_.residual_size, std::numeric_limits<S>::quiet_NaN());
    const int32_t code = callback_.function(callback_.user, static_cast<int64_t>(count_), variables_.data(), data_,
                                            residuals, jacobians);
    if (code != 0) fail(Fault::callback, "the model's callback returned {}", code);
  }

  // An array from the batch's scratch.
  S* take(size_t per_factor) {
    S* array = unused_;
    unused_ += per_factor * count_;
    assert(unused_ <= reinterpret_cast<S*>(batch_.scratch) + count_ * scalars_per_factor(signature_));
    return array;
  }

  template <class Body>
  void for_each_factor(const Body& body) const {
    for (size_t slot = 0; slot < batch_.slots; ++slot) {
      for (unsigned lanes = batch_.active[slot]; lanes != 0; lanes &= lanes - 1) body(slot, std::countr_zero(lanes));
    }
  }

  S* from_lanes(const T* lines, size_t width) {
    S* records = take(width);
    S* next = records;
    for_each_factor([&](size_t slot, size_t lane) {
      for (size_t c = 0; c < width; ++c) *next++ = static_cast<S>(lines[(slot * width + c) * kLanes<T> + lane]);
    });
    return records;
  }

  // Copies each factor's row-major block into columns [column, column + width) of its output rows.
  void to_lanes(const S* blocks, size_t column, size_t width) const {
    const size_t m = signature_.residual_size;
    for_each_factor([&](size_t slot, size_t lane) {
      for (size_t row = 0; row < m; ++row) {
        T* out = batch_.out + ((slot * m + row) * row_length_ + column) * kLanes<T> + lane;
        for (size_t c = 0; c < width; ++c) out[c * kLanes<T>] = static_cast<T>(*blocks++);
      }
    });
  }

  const Signature& signature_;
  const Callback<S>& callback_;
  const Batch<T>& batch_;
  size_t row_length_;
  size_t count_ = 0;
  S* unused_;
  std::array<const S*, kMaxArguments> variables_{};
  const S* data_;
  S* residuals_;
};

template <class S, class T>
class CallbackKernel final : public ModelKernel<T> {
 public:
  CallbackKernel(const Signature& signature, const Callback<S>& callback) : signature_(signature), callback_(callback) {
    const size_t lines = ceil_div(Call<S, T>::scalars_per_factor(signature) * sizeof(S), sizeof(T));
    this->traits_ = {.batch_slots = std::max<size_t>(1, kBatchLines / lines),
                     .scratch_lines = lines,
                     .cheap = false,
                     .concurrent = callback.concurrent};
  }

  void evaluate(EvaluationMode mode, const Batch<T>& batch) const override {
    assert(batch.slots <= this->traits_.batch_slots);
    std::fill_n(batch.out, batch.slots * signature_.outputs(mode) * kLanes<T>, T{0});
    Call<S, T> call(signature_, callback_, batch, mode);
    if (mode == EvaluationMode::residuals) {
      call.residuals();
    } else if (callback_.analytic) {
      call.analytic_jacobians();
    } else {
      call.numeric_jacobians();
    }
  }

 private:
  const Signature& signature_;
  const Callback<S>& callback_;
};

template <class S>
class CallbackModel final : public ModelOf<CallbackModel<S>> {
 public:
  CallbackModel(Signature signature, Callback<S> callback)
      : ModelOf<CallbackModel>(std::move(signature)), callback_(callback) {}

  template <class T>
  std::unique_ptr<ModelKernel<T>> kernel_for(Target /*target*/) const {
    return std::make_unique<CallbackKernel<S, T>>(this->signature(), callback_);
  }

 private:
  Callback<S> callback_;
};

}  // namespace

template <class S>
std::shared_ptr<const Model> make_callback_model(Signature signature, Callback<S> callback) {
  return std::make_shared<CallbackModel<S>>(std::move(signature), callback);
}

template std::shared_ptr<const Model> make_callback_model(Signature, Callback<float>);
template std::shared_ptr<const Model> make_callback_model(Signature, Callback<double>);

}  // namespace lsq
