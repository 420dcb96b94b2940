#include <limits>

#include "handles.hpp"
#include "model/builtin/builtin.hpp"

using namespace lsq;
using namespace lsq::capi;

namespace {

template <class S>
lsq_status add_factors(const char* function, lsq_problem* problem, const lsq_model* model, int32_t arity,
                       const lsq_variables* sets, int64_t count, const int32_t* indices, const S* data,
                       lsq_factors* factors) {
  return guard(function, [&] {
    Problem& target = edit(problem);
    const std::span ids(given(sets, "sets"), in_range(arity, 1, kMaxArguments, "arity"));
    const size_t id = target.add_factors(given(model, "model")->model, ids, checked_count(count), indices, data);
    if (factors != nullptr) *factors = static_cast<lsq_factors>(id);
  });
}

template <class S>
lsq_status set_data(const char* function, lsq_problem* problem, lsq_factors factors, int64_t first, int64_t count,
                    const S* data) {
  return guard(function, [&] {
    FactorSet& set = edit(problem).edit_data(factors);
    set.set_data(set.range(first, count), data);
  });
}

// The solver and the marginalizer have kernels of the old model, which must not outlive it.
void replace_model(lsq_problem* problem, lsq_factors factors, const lsq_model* model, const double* data) {
  Problem& target = edit(problem);
  const std::shared_ptr<const Model> old = target.factors(factors).shared_model();
  target.set_model(factors, given(model, "model")->model, data);
  problem->solver.forget();
  problem->marginalizer.forget();
}

template <class S>
lsq_status get_inputs(const char* function, const lsq_problem* problem, lsq_factors factors, int64_t count,
                      const int32_t* indices, S* inputs) {
  return guard(function, [&] {
    const Problem& source = read(problem);
    const FactorSet& set = source.factors(factors);
    const size_t length = checked_count(count);
    const std::span chosen(given(indices, length, "indices"), length);
    for (const int32_t index : chosen)
      require(index >= 0 && static_cast<size_t>(index) < set.count(), "factor set {} has no factor {}", factors, index);

    S* out = given(inputs, length, "inputs");
    const size_t data_size = set.signature().data.size();
    for (const int32_t index : chosen) {
      const auto factor = static_cast<size_t>(index);
      S* row = out;
      for (size_t k = 0; k < set.arity(); ++k) {
        const VariableSet& variables = source.variable_sets()[set.variable_set(k)];
        const size_t size = variables.type().size();
        out = std::copy_n(variables.values().data() + set.variable(factor, k) * size, size, out);
      }
      out = std::copy_n(set.data().data() + factor * data_size, data_size, out);
      if (!set.places().is_live(factor)) std::fill(row, out, std::numeric_limits<S>::quiet_NaN());
    }
  });
}

template <class S>
lsq_status set_weights(const char* function, void (Weights::*setter)(Range, const S*), lsq_problem* problem,
                       lsq_factors factors, int64_t first, int64_t count, const S* weights) {
  return guard(function, [&] {
    FactorSet& set = edit(problem).edit_data(factors);
    (set.weights().*setter)(set.range(first, count), weights);
  });
}

}  // namespace

lsq_status lsq_problem_add_factors(lsq_problem* problem, const lsq_model* model, int32_t arity,
                                   const lsq_variables* sets, int64_t count, const int32_t* indices, const double* data,
                                   lsq_factors* factors) {
  return add_factors(__func__, problem, model, arity, sets, count, indices, data, factors);
}

lsq_status lsq_problem_add_factors_f32(lsq_problem* problem, const lsq_model* model, int32_t arity,
                                       const lsq_variables* sets, int64_t count, const int32_t* indices,
                                       const float* data, lsq_factors* factors) {
  return add_factors(__func__, problem, model, arity, sets, count, indices, data, factors);
}

lsq_status lsq_problem_set_data(lsq_problem* problem, lsq_factors factors, int64_t first, int64_t count,
                                const double* data) {
  return set_data(__func__, problem, factors, first, count, data);
}

lsq_status lsq_problem_set_data_f32(lsq_problem* problem, lsq_factors factors, int64_t first, int64_t count,
                                    const float* data) {
  return set_data(__func__, problem, factors, first, count, data);
}

lsq_status lsq_problem_set_model(lsq_problem* problem, lsq_factors factors, const lsq_model* model,
                                 const double* data) {
  return guard(__func__, [&] { replace_model(problem, factors, model, data); });
}

lsq_status lsq_problem_set_model_f32(lsq_problem* problem, lsq_factors factors, const lsq_model* model,
                                     const float* data) {
  return guard(__func__, [&] {
    const size_t size = read(problem).factors(factors).count() * given(model, "model")->model->signature().data.size();
    std::vector<double> widened;
    if (data != nullptr) widened.assign(data, data + size);
    replace_model(problem, factors, model, widened.empty() ? nullptr : widened.data());
  });
}

lsq_status lsq_problem_get_inputs(const lsq_problem* problem, lsq_factors factors, int64_t count,
                                  const int32_t* indices, double* inputs) {
  return get_inputs(__func__, problem, factors, count, indices, inputs);
}

lsq_status lsq_problem_get_inputs_f32(const lsq_problem* problem, lsq_factors factors, int64_t count,
                                      const int32_t* indices, float* inputs) {
  return get_inputs(__func__, problem, factors, count, indices, inputs);
}

lsq_status lsq_problem_set_weights(lsq_problem* problem, lsq_factors factors, int64_t first, int64_t count,
                                   const double* weights) {
  return set_weights(__func__, &Weights::set_scalars<double>, problem, factors, first, count, weights);
}

lsq_status lsq_problem_set_weights_f32(lsq_problem* problem, lsq_factors factors, int64_t first, int64_t count,
                                       const float* weights) {
  return set_weights(__func__, &Weights::set_scalars<float>, problem, factors, first, count, weights);
}

lsq_status lsq_problem_set_information(lsq_problem* problem, lsq_factors factors, int64_t first, int64_t count,
                                       const double* information) {
  return set_weights(__func__, &Weights::set_information<double>, problem, factors, first, count, information);
}

lsq_status lsq_problem_set_information_f32(lsq_problem* problem, lsq_factors factors, int64_t first, int64_t count,
                                           const float* information) {
  return set_weights(__func__, &Weights::set_information<float>, problem, factors, first, count, information);
}

lsq_status lsq_problem_set_enabled(lsq_problem* problem, lsq_factors factors, int64_t first, int64_t count,
                                   int32_t enabled) {
  return guard(__func__, [&] {
    FactorSet& set = edit(problem).edit_data(factors);
    set.set_on(set.range(first, count), enabled != 0);
  });
}

lsq_status lsq_problem_set_argument_held(lsq_problem* problem, lsq_factors factors, int32_t argument, int32_t held) {
  return guard(__func__, [&] { edit(problem).hold(factors, argument, held != 0); });
}

lsq_status lsq_problem_set_loss(lsq_problem* problem, lsq_factors factors, const char* name, double scale) {
  return guard(__func__, [&] {
    edit(problem).edit_data(factors).set_loss({builtin_loss(given(name, "name")), scale});
  });
}

lsq_status lsq_problem_set_loss_model(lsq_problem* problem, lsq_factors factors, const lsq_model* rho, double scale) {
  return guard(__func__, [&] { edit(problem).edit_data(factors).set_loss({given(rho, "rho")->model, scale}); });
}
