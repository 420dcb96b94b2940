// Assembly, solving, marginalization and covariance. The C headers say what each call does.
#ifndef LSQKIT_CPP_PROBLEM_HPP
#define LSQKIT_CPP_PROBLEM_HPP

#include <lsqkit/cpp/cluster.hpp>
#include <lsqkit/cpp/evaluate.hpp>
#include <lsqkit/cpp/model.hpp>
#include <lsqkit/cpp/rows.hpp>
#include <lsqkit/cpp/trace_check.hpp>
#include <utility>

namespace lsqkit {

// One variable, as set[index] names it.
class Variable {
 public:
  lsq_variables set() const { return set_; }
  int32_t index() const { return index_; }

 private:
  friend class Variables;
  friend class Covariance;
  friend class Problem;

  Variable(const lsq_problem* problem, lsq_variables set, int32_t index, int32_t tangent_size)
      : problem_(problem), set_(set), index_(index), tangent_size_(tangent_size) {}
  void require_of(const lsq_problem* problem) const {
    if (problem_ != problem) throw Error(LSQ_ERROR_ARGUMENT, "these variables belong to another problem");
  }

  // The sets and the indices, as the C API takes them.
  static std::array<std::vector<int32_t>, 2> columns_of(const std::vector<Variable>& variables,
                                                        const lsq_problem* problem) {
    std::array<std::vector<int32_t>, 2> columns;
    for (const Variable& variable : variables) {
      variable.require_of(problem);
      columns[0].push_back(variable.set_);
      columns[1].push_back(variable.index_);
    }
    return columns;
  }

  const lsq_problem* problem_;
  lsq_variables set_;
  int32_t index_, tangent_size_;
};

// A set within a problem, which it keeps alive. Calls with `first` act on as many members from there as their array has
// rows.
class Variables {
 public:
  lsq_variables id() const { return id_; }
  const std::string& type() const { return type_; }
  int32_t size() const { return size_; }  // of one variable
  int32_t tangent_size() const { return tangent_size_; }
  int64_t count() const {
    int64_t length = 0;
    check(lsq_problem_get_variable_count(problem_.get(), id_, &length, nullptr));
    return length;
  }
  Variable operator[](int32_t index) const { return {problem_.get(), id_, index, tangent_size_}; }

  std::vector<double> values() const { return values(0, count()); }
  std::vector<double> values(int64_t first, int64_t length) const {
    std::vector<double> numbers(static_cast<size_t>(std::clamp<int64_t>(length, 0, count()) * size_));
    check(lsq_problem_get_values(problem_.get(), id_, first, length, numbers.data()));
    return numbers;
  }

  // Into an array of the right size, of any kind that Rows takes.
  template <class Array>
  void get_values(Array&& array) const {
    if constexpr (detail::kIsContiguous<std::remove_reference_t<Array>, double>) {
      if (static_cast<int64_t>(std::size(array)) == count() * size_) {  // then no copy is needed on the way
        check(lsq_problem_get_values(problem_.get(), id_, 0, count(), std::data(array)));
        return;
      }
    }
    detail::copy_rows(values(), static_cast<size_t>(size_), array);
  }

  void set_values(const Rows<double>& values, int64_t first = 0) const {
    check(lsq_problem_set_values(problem_.get(), id_, first, values.count(size_, "values"), values.data()));
  }
  void set_constant(int64_t first, int64_t length = 1, bool constant = true) const {
    check(lsq_problem_set_constant(problem_.get(), id_, first, length, constant ? 1 : 0));
  }
  void set_constant_component(int64_t first, int64_t length, int32_t component, bool constant = true) const {
    check(lsq_problem_set_constant_component(problem_.get(), id_, first, length, component, constant ? 1 : 0));
  }
  void set_bounds(const Rows<double>& lower, const Rows<double>& upper, int64_t first = 0) const {
    const int64_t length = upper.count(size_, "upper", lower.count(size_, "lower"));
    check(lsq_problem_set_bounds(problem_.get(), id_, first, length, lower.data(), upper.data()));
  }

  // Gives the indices of the new variables.
  std::vector<int32_t> append(const Rows<double>& values) const {
    std::vector<int32_t> indices(static_cast<size_t>(values.count(size_, "values")));
    check(lsq_problem_append_variables(problem_.get(), id_, static_cast<int64_t>(indices.size()), values.data(),
                                       indices.data()));
    return indices;
  }

 private:
  friend class Problem;

  Variables(std::shared_ptr<lsq_problem> problem, std::string type, const Rows<double>& values)
      : problem_(std::move(problem)), type_(std::move(type)) {
    check(lsq_type_get_size(type_.c_str(), &size_, &tangent_size_));
    check(lsq_problem_add_variables(problem_.get(), type_.c_str(), values.count(size_, "values"), values.data(), &id_));
  }

  std::shared_ptr<lsq_problem> problem_;
  std::string type_;
  lsq_variables id_ = 0;
  int32_t size_ = 0, tangent_size_ = 0;
};

// Likewise.
class Factors {
 public:
  lsq_factors id() const { return id_; }
  const Model& model() const { return *model_; }  // a solve may replace a trace by one that is called back
  int64_t count() const {
    int64_t length = 0;
    check(lsq_problem_get_factor_count(problem_.get(), id_, &length, nullptr));
    return length;
  }

  void set_data(const Rows<double>& data, int64_t first = 0) const {
    check(lsq_problem_set_data(problem_.get(), id_, first, data.count(model_->data_size(), "data"), data.data()));
  }
  void set_weights(const Rows<double>& weights, int64_t first = 0) const {
    check(lsq_problem_set_weights(problem_.get(), id_, first, weights.count(1, "weights"), weights.data()));
  }
  void set_information(const Rows<double>& matrices, int64_t first = 0) const {
    const int64_t count = matrices.count(int64_t{model_->residual_size()} * model_->residual_size(), "information");
    check(lsq_problem_set_information(problem_.get(), id_, first, count, matrices.data()));
  }
  void set_loss(const std::string& name, double scale = 1) const {
    check(lsq_problem_set_loss(problem_.get(), id_, name.c_str(), scale));
  }
  void set_shared(const std::string& name, const Rows<double>& values) const {
    check(
        lsq_problem_set_shared(problem_.get(), id_, name.c_str(), static_cast<int32_t>(values.size()), values.data()));
  }
  void set_enabled(int64_t first, int64_t length, bool enabled) const {
    check(lsq_problem_set_enabled(problem_.get(), id_, first, length, enabled ? 1 : 0));
  }

  // Gives the indices of the new factors.
  std::vector<int32_t> append(const Rows<int32_t>& indices, const Rows<double>& data = {}) const {
    const int64_t count = data.count(model_->data_size(), "data", indices.count(model_->arity(), "indices"));
    std::vector<int32_t> appended(static_cast<size_t>(count));
    check(lsq_problem_append_factors(problem_.get(), id_, count, indices.data(), data.data(), appended.data()));
    return appended;
  }
  void remove(const Rows<int32_t>& factors) const {
    check(lsq_problem_remove_factors(problem_.get(), id_, factors.count(1, "factors"), factors.data()));
  }

 private:
  friend class Problem;

  Factors(std::shared_ptr<lsq_problem> problem, lsq_factors id, std::shared_ptr<const Model> model)
      : problem_(std::move(problem)), id_(id), model_(std::move(model)) {}

  std::shared_ptr<lsq_problem> problem_;
  lsq_factors id_;
  std::shared_ptr<const Model> model_;
};

// See lsq_problem_evaluate_factors.
struct FactorFits {
  std::vector<double> residuals, weights;
};

// At the values that its problem had. Blocks are row-major.
class Covariance {
 public:
  lsq_covariance* handle() const { return handle_.get(); }

  std::vector<double> block(Variable row, Variable column) const {
    row.require_of(problem_);
    column.require_of(problem_);
    std::vector<double> numbers(static_cast<size_t>(row.tangent_size_) * static_cast<size_t>(column.tangent_size_));
    check(lsq_covariance_get_block(handle(), row.set(), row.index(), column.set(), column.index(), numbers.data()));
    return numbers;
  }
  std::vector<double> marginals(const Variables& set) const {
    set[0].require_of(problem_);
    std::vector<double> numbers(static_cast<size_t>(set.count() * set.tangent_size() * set.tangent_size()));
    check(lsq_covariance_get_marginals(handle(), set.id(), 0, set.count(), numbers.data()));
    return numbers;
  }
  std::vector<double> marginals(const Variables& set, const std::vector<int32_t>& indices) const {
    set[0].require_of(problem_);
    std::vector<double> numbers(indices.size() * static_cast<size_t>(set.tangent_size() * set.tangent_size()));
    check(lsq_covariance_get_chosen_marginals(handle(), set.id(), static_cast<int64_t>(indices.size()), indices.data(),
                                              numbers.data()));
    return numbers;
  }

  // Of several variables together, in the order given.
  std::vector<double> joint(const std::vector<Variable>& variables) const {
    const auto [sets, indices] = Variable::columns_of(variables, problem_);
    size_t size = 0;
    for (const Variable& variable : variables) size += static_cast<size_t>(variable.tangent_size_);
    std::vector<double> numbers(size * size);
    check(lsq_covariance_get_joint(handle(), static_cast<int64_t>(sets.size()), sets.data(), indices.data(),
                                   numbers.data()));
    return numbers;
  }

  // An LSQ_COMPONENT_ constant for each component of each variable.
  std::vector<int32_t> states(const Variables& set) const {
    set[0].require_of(problem_);
    std::vector<int32_t> numbers(static_cast<size_t>(set.count() * set.tangent_size()));
    check(lsq_covariance_get_states(handle(), set.id(), 0, set.count(), numbers.data()));
    return numbers;
  }

  // The names are those of lsqkit/covariance.h.
  double number(const char* name) const { return detail::get<double>(lsq_covariance_get_number, handle(), name); }
  std::string text(const char* name) const { return detail::get<const char*>(lsq_covariance_get_text, handle(), name); }
  double condition() const { return number("condition"); }

  // Where there is none of the kinds "ill_conditioned" and "doubtful_gauge", each variance is right to a percent.
  std::vector<Warning> warning_details() const {
    return detail::all_warning_texts(lsq_covariance_get_warning_text, handle(), number("warning_count"));
  }
  std::vector<std::string> warnings() const { return detail::texts_of(warning_details()); }

 private:
  friend class Problem;

  Covariance(const lsq_problem* problem, lsq_covariance* handle) : problem_(problem), handle_(handle) {}

  const lsq_problem* problem_;  // only to be compared
  Owned<lsq_covariance> handle_;
};

// An exception from a functor or a callback comes out of the call that ran it.
class Problem : public ProblemView {
 public:
  Problem() : Problem(detail::make<lsq_problem>(lsq_problem_new)) {}
  Problem(Problem&& other) noexcept : ProblemView(nullptr) { *this = std::move(other); }
  Problem& operator=(Problem&& other) noexcept {
    handle_ = std::move(other.handle_);
    functions_ = std::move(other.functions_);
    checks_ = std::move(other.checks_);
    starts_ = std::move(other.starts_);
    viewed_ = std::exchange(other.viewed_, nullptr);  // so that a problem that was moved from refuses every call
    return *this;
  }

  lsq_problem* handle() const { return handle_.get(); }

  Variables add_variables(std::string type, const Rows<double>& values) {
    Variables set(handle_, std::move(type), values);
    starts_.push_back({set, {}});
    return set;
  }

  // Factor i joins variable indices(i, k) of sets[k], for each argument k of the model.
  Factors add_factors(const Model& model, const std::vector<Variables>& sets, const Rows<int32_t>& indices,
                      const Rows<double>& data = {}) {
    const std::vector<lsq_variables> ids = ids_of(sets);
    // The library refuses a wrong number of sets, which the arrays' shapes must not hide.
    int64_t count = 0;
    if (ids.size() == static_cast<size_t>(model.arity()))
      count = data.count(model.data_size(), "data", indices.count(model.arity(), "indices"));
    const auto id =
        detail::get<lsq_factors>(lsq_problem_add_factors, handle(), model.handle(), static_cast<int32_t>(ids.size()),
                                 ids.data(), count, indices.data(), data.data());
    if (model.function_) {
      functions_.push_back(model.function_);
      check(lsq_problem_set_function(handle(), id, "f", LSQ_CALLBACK_CONCURRENT, detail::Function::call,
                                     model.function_.get()));
    }
    const auto shared = std::make_shared<Model>(model);
    if (model.keeps_functor() || model.differs_from_trace_) {
      size_t variable_size = 0;
      for (const Variables& set : sets) variable_size += static_cast<size_t>(set.size());
      checks_.emplace_back(handle(), id, shared, variable_size);
    }
    return {handle_, id, shared};
  }

  // With a functor for each factor, as one would give Ceres's AutoDiffCostFunction<Functor, Residuals, Sizes...>.
  template <int Residuals, int... Sizes, class Functor>
  Factors add_functors(const std::vector<Functor>& functors, const std::vector<Variables>& sets,
                       const Rows<int32_t>& indices, Keep keep = Keep::if_plain) {
    indices.count(sizeof...(Sizes), "indices", static_cast<int64_t>(functors.size()));
    std::vector<std::string> types(sets.size());
    std::transform(sets.begin(), sets.end(), types.begin(), std::mem_fn(&Variables::type));
    std::vector<double> data;
    const auto inputs_of = [&](size_t factor) {
      return values_of(sets, indices.data() + factor * sizeof...(Sizes), {Sizes...});
    };
    const Model model = Model::from_functors<Residuals, Sizes...>(functors, types, inputs_of, keep, data);
    return add_factors(model, sets, indices, data);
  }

  // on_iteration() returns true to stop at the best point so far. Its report lasts for that call alone.
  // A kept functor that differs from its trace is called back, and if that shows at the result, the solve is done again
  // from the same start.
  Report solve(const Options& options = {}, const std::function<bool(const Report&)>& on_iteration = nullptr) {
    struct Hook {
      const std::function<bool(const Report&)>& call;
      std::exception_ptr error;
    } hook{on_iteration, nullptr};
    const auto call = [](void* user, const lsq_report* report) -> int32_t {
      Hook& self = *static_cast<Hook*>(user);
      try {
        return self.call(Report({std::shared_ptr<void>(), report})) ? 1 : 0;
      } catch (...) {
        self.error = std::current_exception();
        return 1;
      }
    };
    const auto settings = options.make_handle();
    if (on_iteration) check(lsq_options_set_callback(settings.get(), call, &hook));
    const auto run = [&] {
      for (detail::TraceCheck& trace : checks_) trace.begin_run();
      lsq_report* made = nullptr;
      finish(lsq_problem_solve(handle(), settings.get(), &made));
      Owned<lsq_report> owned(made);
      if (hook.error) std::rethrow_exception(hook.error);
      return owned;
    };

    replace_wrong_traces();
    save_start();
    Owned<lsq_report> report = run();
    // One rank cannot solve again by itself.
    while (replace_wrong_traces() && detail::get<double>(lsq_report_get_number, report.get(), "ranks") == 1) {
      for (const Start& start : starts_) start.set.set_values(start.values);
      report = run();
    }
    for (detail::TraceCheck& trace : checks_) trace.end_solve(report.get());
    return Report(std::move(report));
  }

  // Makes this problem one rank's part of a larger one. Each rank has members of its own in the sets `local`.
  void distribute(const Cluster& cluster, const std::vector<Variables>& local) {
    const std::vector<lsq_variables> ids = ids_of(local);
    check(lsq_problem_distribute(handle(), cluster.handle(), static_cast<int64_t>(ids.size()), ids.data()));
  }

  // Each factor's weighted residuals, row by row, and the weight that its loss gives it, also if it is disabled.
  FactorFits evaluate(const Factors& factors) const {
    if (factors.problem_.get() != handle()) throw Error(LSQ_ERROR_ARGUMENT, "these factors belong to another problem");
    const auto count = static_cast<size_t>(factors.count());
    FactorFits fits{std::vector<double>(count * static_cast<size_t>(factors.model().residual_size())),
                    std::vector<double>(count)};
    finish(lsq_problem_evaluate_factors(handle(), factors.id(), 0, factors.count(), fits.residuals.data(),
                                        fits.weights.data()));
    return fits;
  }

  void remove(const std::vector<Variable>& variables) {
    const auto [sets, indices] = Variable::columns_of(variables, handle());
    check(lsq_problem_remove_variables(handle(), static_cast<int64_t>(sets.size()), sets.data(), indices.data()));
  }
  void marginalize(const std::vector<Variable>& variables, const Options& options = {}) {
    const auto [sets, indices] = Variable::columns_of(variables, handle());
    finish(lsq_problem_marginalize(handle(), options.make_handle().get(), static_cast<int64_t>(sets.size()),
                                   sets.data(), indices.data()));
  }
  Covariance covariance(const Options& options = {}) const {
    lsq_covariance* made = nullptr;
    finish(lsq_covariance_new(handle(), options.make_handle().get(), &made));
    return {handle(), made};
  }

 private:
  // The values of a set before a solve.
  struct Start {
    Variables set;
    std::vector<double> values;
  };

  explicit Problem(Owned<lsq_problem> handle) : ProblemView(handle.get()), handle_(std::move(handle)) {}

  // True if any was replaced.
  bool replace_wrong_traces() {
    bool replaced = false;
    for (detail::TraceCheck& trace : checks_) {
      if (trace.finds_mismatch() && trace.call_back(functions_)) replaced = true;
    }
    return replaced;
  }

  void save_start() {
    if (std::none_of(checks_.begin(), checks_.end(), std::mem_fn(&detail::TraceCheck::is_needed))) return;
    for (Start& start : starts_) {
      const int64_t count = start.set.count();
      start.values.resize(static_cast<size_t>(count * start.set.size()));
      check(lsq_problem_get_values(handle(), start.set.id(), 0, count, start.values.data()));
    }
  }

  std::vector<lsq_variables> ids_of(const std::vector<Variables>& sets) const {
    std::vector<lsq_variables> ids;
    for (const Variables& set : sets) {
      set[0].require_of(handle());
      ids.push_back(set.id());
    }
    return ids;
  }

  // One factor's variables, end to end. Empty if they are wrong, which add_factors then reports.
  static std::vector<double> values_of(const std::vector<Variables>& sets, const int32_t* indices,
                                       const std::vector<int32_t>& sizes) {
    if (sets.size() != sizes.size()) return {};
    std::vector<double> values;
    for (size_t k = 0; k < sets.size(); ++k) {
      if (sets[k].size_ != sizes[k]) return {};
      const size_t first = values.size();
      values.resize(first + static_cast<size_t>(sizes[k]));
      if (lsq_problem_get_values(sets[k].problem_.get(), sets[k].id(), indices[k], 1, &values[first]) != LSQ_OK)
        return {};
    }
    return values;
  }

  std::shared_ptr<lsq_problem> handle_;
  std::vector<detail::TraceCheck> checks_;
  std::vector<Start> starts_;
};

}  // namespace lsqkit

#endif
