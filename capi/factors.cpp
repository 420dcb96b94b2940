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
