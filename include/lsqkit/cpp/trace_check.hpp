// Holds the traces of a problem to their functors, at the start and at the result of each solve.
#ifndef LSQKIT_CPP_TRACE_CHECK_HPP
#define LSQKIT_CPP_TRACE_CHECK_HPP

#include <lsqkit/cpp/model.hpp>
#include <numeric>

namespace lsqkit::detail {

// For one factor set. It keeps its memory from solve to solve.
class TraceCheck {
 public:
  // The set's Factors share `model`. `variable_size` counts the numbers of one factor's variables.
  TraceCheck(lsq_problem* problem, lsq_factors id, std::shared_ptr<Model> model, size_t variable_size)
      : problem_(problem),
        id_(id),
        model_(std::move(model)),
        width_(variable_size + static_cast<size_t>(model_->data_size())) {
    if (!is_needed()) return;
    sample_.reserve(kMostSampled);
    inputs_.resize(kMostSampled * width_);
    covered_.reserve(width_);
  }

  // Whether there is a trace to compare with its functor.
  bool is_needed() const { return model_->keeps_functor(); }

  // At the problem's present values. A comparison costs as much as several factors do in an iteration. So a refit
  // takes a few factors, and many only if the inputs of those are in a range that no check has covered.
  bool finds_mismatch() {
    if (!is_needed()) return false;
    const size_t count = factor_count();
    if (count == 0) return false;
    bool differs = differs_on(std::min(kMostSampled, 1 + count / kFactorsPerSample), count);
    if (!differs && (covered_.empty() || cover_sample())) {
      differs = differs_on(kMostSampled, count);
      cover_sample();
    }
    if (differs) {
      saw_mismatch_ = true;
      covered_.clear();
    }
    return differs;
  }

  // Replaces the trace by calls of the functor on doubles, if it can. `functions` takes what the library will call.
  bool call_back(std::vector<std::shared_ptr<Function>>& functions) {
    if (!model_->kept_->call_back || !functors_stand_for_all_factors()) return false;
    std::vector<double> data;
    Model model = model_->kept_->call_back(data);
    functions.push_back(model.function_);
    check(lsq_problem_set_model(problem_, id_, model.handle(), data.empty() ? nullptr : data.data()));
    check(lsq_problem_set_function(problem_, id_, "f", LSQ_CALLBACK_CONCURRENT, Function::call, model.function_.get()));
    *model_ = std::move(model);
    return true;
  }

  // Before each run of the solver, of which a solve may take several.
  void begin_run() { ran_on_trace_ = !model_->is_called_back(); }

  void end_solve(lsq_report* report) {
    if (model_->differs_from_trace_ && !ran_on_trace_) {
      warn(report, "so the functor is called back instead");
    } else if (model_->differs_from_trace_) {
      warn(report, "and it was minimized; the next solve calls the functor back");
    } else if (saw_mismatch_) {
      warn(report,
           "and it was minimized, since the functor is too large to be called back or its factors have changed");
    }
    saw_mismatch_ = false;
    ++solves_;
  }

 private:
  struct Interval {
    double lower, upper;
  };

  static constexpr size_t kMostSampled = 64;
  static constexpr size_t kFactorsPerSample = 512;  // which keeps the check near 1% of a refit

  size_t factor_count() const {
    int64_t length = 0;
    check(lsq_problem_get_factor_count(problem_, id_, &length, nullptr));
    return static_cast<size_t>(length);
  }

  // On at most `most` evenly spaced factors, and in each solve on others.
  bool differs_on(size_t most, size_t count) {
    const size_t stride = (count + most - 1) / most;
    sample_.clear();
    for (size_t factor = solves_ % stride; factor < count; factor += stride)
      sample_.push_back(static_cast<int32_t>(factor));
    return any_in_sample(Verdict::differs);
  }

  // Widens the covered ranges to hold the sample's inputs. True if that took any widening.
  bool cover_sample() {
    constexpr double kMargin = 0.1;  // of the width, so that inputs which drift leave their range ever more rarely
    bool widened = false;
    for (size_t i = 0; i < sample_.size(); ++i) {
      const double* inputs = &inputs_[i * width_];
      if (is_removed(inputs)) continue;
      for (size_t c = 0; c < width_; ++c) {
        const double x = inputs[c];
        if (c == covered_.size()) covered_.push_back({x, x});
        Interval& range = covered_[c];
        if (x >= range.lower && x <= range.upper) continue;
        widened = true;
        if (x < range.lower) range.lower = x - kMargin * (range.upper - x);
        if (x > range.upper) range.upper = x + kMargin * (x - range.lower);
      }
    }
    return widened;
  }

  static bool is_removed(const double* inputs) { return std::isnan(inputs[0]); }

  bool any_in_sample(Verdict wanted) {
    check(lsq_problem_get_inputs(problem_, id_, static_cast<int64_t>(sample_.size()), sample_.data(), inputs_.data()));
    for (size_t i = 0; i < sample_.size(); ++i) {
      double* inputs = &inputs_[i * width_];
      if (!is_removed(inputs) && compare(static_cast<size_t>(sample_[i]), inputs) == wanted) return true;
    }
    return false;
  }

  // A functor that throws gives nothing to compare, and a solve of its trace does not need it.
  Verdict compare(size_t factor, double* inputs) {
    try {
      return model_->kept_->compare(factor, inputs, scratch_);
    } catch (...) {
      return Verdict::has_changed;
    }
  }

  // With a functor per factor, not once factors were appended or given other data.
  bool functors_stand_for_all_factors() {
    const size_t count = model_->kept_->count;
    if (count > 0 && count != factor_count()) return false;
    for (size_t first = 0; first < count; first += kMostSampled) {
      sample_.resize(std::min(kMostSampled, count - first));
      std::iota(sample_.begin(), sample_.end(), static_cast<int32_t>(first));
      if (any_in_sample(Verdict::has_changed)) return false;
    }
    return true;
  }

  void warn(lsq_report* report, const char* consequence) const {
    const std::string text =
        "factor set " + std::to_string(id_) + ": the traced formula does not give the functor's values, " + consequence;
    check(lsq_report_add_trace_mismatch(report, id_, text.c_str()));
  }

  lsq_problem* problem_;
  lsq_factors id_;
  std::shared_ptr<Model> model_;
  size_t width_;  // of a factor's inputs
  size_t solves_ = 0;
  bool saw_mismatch_ = false;  // in this solve
  bool ran_on_trace_ = false;
  std::vector<int32_t> sample_;
  std::vector<double> inputs_;     // a row for each factor of the sample
  std::vector<Interval> covered_;  // per input; empty until a check has passed
  TraceScratch scratch_;
};

}  // namespace lsqkit::detail

#endif
