#include "model/callback_model.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cassert>
#include <cmath>
#include <limits>

#include "base/buffer.hpp"
#include "base/error.hpp"
#include "model/finite_difference.hpp"

namespace lsq {
namespace {

// Large batches spread the cost of a call, which is microseconds from an interpreted language.
constexpr size_t kBatchLines = 8192;

// The Jacobian of a factor that has both this many columns and this many entries is a matter for dense kernels.
constexpr size_t kLargeColumns = 64;
constexpr size_t kLargeEntries = size_t{1} << 15;

bool is_large(const Signature& signature) {
  return signature.row_length(EvaluationMode::jacobians) > kLargeColumns &&
         signature.outputs(EvaluationMode::jacobians) >= kLargeEntries;
}

// Of a difference's step. These take it from √ε |x| to within a hundred roundings of x.
constexpr int kMostRefinements = 4;

// One batch as the caller sees it: the active lanes alone, one factor after another.
template <class S, class T>
class Call {
 public:
  Call(const Signature& signature, const Callback<S>& callback, const Batch<T>& batch, EvaluationMode mode)
      : signature_(signature),
        callback_(callback),
        batch_(batch),
        row_length_(batch.blocks != nullptr ? 1 : signature.row_length(mode)),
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
    size_t scalars = signature.data.size() + 4 * signature.residual_size;
    if (!is_large(signature)) scalars += signature.outputs(EvaluationMode::jacobians);
    for (const Argument& argument : signature.arguments) scalars += 3 * argument.type.size() + 4;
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
      jacobians[k] = take_jacobian(k);
      std::fill_n(jacobians[k], count_ * signature_.residual_size * tangent(k), S{0});
    }
    invoke(residuals_, jacobians.data());
    to_lanes(residuals_, row_length_ - 1, 1);
    for (size_t k = 0; k < signature_.arguments.size(); ++k) {
      if (jacobians[k] != nullptr) write_derivatives(jacobians[k], k, 0, tangent(k));
    }
  }

  void numeric_jacobians() {
    residuals();
    S* ahead = take(signature_.residual_size);
    S* behind = take(signature_.residual_size);
    S* slopes = take(signature_.residual_size);
    for (size_t k = 0; k < signature_.arguments.size(); ++k) {
      if (batch_.varied[k] != 0) differentiate(k, ahead, behind, slopes);
    }
  }

 private:
  // The arrays for the differences by one argument.
  struct Differences {
    size_t argument;
    const S* centre;
    S *ahead, *behind, *slopes;  // per residual
    S *retracted, *steps;        // per number of the variable, and of its step
    S *half_width, *width;       // per factor: as intended, and the whole as rounded
    S *first_change, *first_bend;
  };

  // Central differences in the tangent space: (r(x ⊞ h e) − r(x ⊞ −h e)) / 2h, one component e at a time.
  void differentiate(size_t argument, S* ahead, S* behind, S* slopes) {
    const Manifold& type = signature_.arguments[argument].type;
    const size_t m = signature_.residual_size;
    const Differences work{.argument = argument,
                           .centre = variables_[argument],
                           .ahead = ahead,
                           .behind = behind,
                           .slopes = slopes,
                           .retracted = take(type.size()),
                           .steps = take(type.tangent_size()),
                           .half_width = take(1),
                           .width = take(1),
                           .first_change = take(1),
                           .first_bend = take(1)};
    variables_[argument] = work.retracted;
    for (size_t c = 0; c < type.tangent_size(); ++c) {
      const std::optional<size_t> entry = type.additive_coordinate(c);
      for (size_t f = 0; f < count_; ++f)
        work.half_width[f] = difference_step(entry ? work.centre[f * type.size() + *entry] : S{1});
      evaluate_ends(work, c);
      for (size_t i = 0; i < count_ * m; ++i) slopes[i] = (ahead[i] - behind[i]) / work.width[i / m];
      if (entry) refine(work, c, *entry);
      write_derivatives(slopes, argument, c, 1);
    }
    variables_[argument] = work.centre;
  }

  void evaluate_ends(const Differences& work, size_t component) {
    const Manifold& type = signature_.arguments[work.argument].type;
    const size_t tangent = type.tangent_size();
    const std::optional<size_t> entry = type.additive_coordinate(component);
    std::fill_n(work.steps, count_ * tangent, S{0});
    std::fill_n(work.width, count_, S{0});
    for (const S sign : {S{1}, S{-1}}) {
      for (size_t f = 0; f < count_; ++f) work.steps[f * tangent + component] = sign * work.half_width[f];
      type.retract(work.centre, work.steps, count_, work.retracted);
      // As rounded where that can be seen, not as intended.
      for (size_t f = 0; f < count_; ++f)
        work.width[f] += entry ? sign * work.retracted[f * type.size() + *entry] : work.half_width[f];
      invoke(sign > 0 ? work.ahead : work.behind, nullptr);
    }
  }

  // Takes the differences again for the factors that bend within their step. Each decides alone, so its derivative
  // does not depend on the batch. One that is done has a step of zero.
  void refine(const Differences& work, size_t component, size_t entry) {
    const size_t size = signature_.arguments[work.argument].type.size();
    const size_t m = signature_.residual_size;
    for (int round = 0; round <= kMostRefinements; ++round) {
      if (round > 0) evaluate_ends(work, component);
      bool done = true;
      for (size_t f = 0; f < count_; ++f) {
        if (work.half_width[f] == 0) continue;
        DifferenceProbe<S> probe;
        for (size_t i = f * m; i < (f + 1) * m; ++i) probe.add(work.behind[i], residuals_[i], work.ahead[i]);
        if (round == 0) {
          work.first_change[f] = probe.change;
          work.first_bend[f] = probe.bend;
        }
        const DifferenceProbe<S> first{.change = work.first_change[f], .bend = work.first_bend[f]};
        if (round > 0 && probe.improves_on(first)) {
          for (size_t i = f * m; i < (f + 1) * m; ++i)
            work.slopes[i] = (work.ahead[i] - work.behind[i]) / work.width[f];
        }
        work.half_width[f] = shorter_difference_step(work.centre[f * size + entry], work.half_width[f], probe, first);
        if (work.half_width[f] != 0) done = false;
      }
      if (done) return;
    }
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

  // Where the callback writes the derivatives by an argument. Large ones go straight to their blocks if they can.
  S* take_jacobian(size_t argument) {
    const size_t per_factor = signature_.residual_size * signature_.arguments[argument].type.tangent_size();
    if (!is_large(signature_)) return take(per_factor);
    if constexpr (std::is_same_v<S, T>) {
      if (batch_.blocks != nullptr) return batch_.blocks[argument];
    }
    return large_jacobians_.emplace_back(count_ * per_factor).data();
  }

  // Hands on the derivatives by `width` components of an argument, from `component` on.
  void write_derivatives(const S* derivatives, size_t argument, size_t component, size_t width) const {
    if (batch_.blocks == nullptr) return to_lanes(derivatives, signature_.column_of(argument) + component, width);
    T* out = batch_.blocks[argument] + component;
    if (static_cast<const void*>(out) == derivatives) return;
    const size_t tangent = signature_.arguments[argument].type.tangent_size();
    for (size_t row = 0; row < count_ * signature_.residual_size; ++row) {
      for (size_t c = 0; c < width; ++c) out[row * tangent + c] = static_cast<T>(derivatives[row * width + c]);
    }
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
  std::vector<Buffer<S>> large_jacobians_;
};

template <class S, class T>
class CallbackKernel final : public ModelKernel<T> {
 public:
  CallbackKernel(const Signature& signature, const Callback<S>& callback) : signature_(signature), callback_(callback) {
    const size_t lines = ceil_div(Call<S, T>::scalars_per_factor(signature) * sizeof(S), sizeof(T));
    this->traits_ = {.batch_slots = is_large(signature) ? 1 : std::max<size_t>(1, kBatchLines / lines),
                     .scratch_lines = lines,
                     .cheap = false,
                     .concurrent = callback.concurrent,
                     .writes_blocks = is_large(signature)};
  }

  void evaluate(EvaluationMode mode, const Batch<T>& batch) const override {
    assert(batch.slots <= this->traits_.batch_slots);
    const size_t lines = signature_.outputs(batch.blocks != nullptr ? EvaluationMode::residuals : mode);
    std::fill_n(batch.out, batch.slots * lines * kLanes<T>, T{0});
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

  // Central differences keep two thirds of the digits at best.
  double derivative_noise() const override {
    if (std::is_same_v<S, float>) return callback_.analytic ? 1e-6 : 1e-4;
    return callback_.analytic ? 0 : 1e-8;
  }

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
