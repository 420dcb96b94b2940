#include "handles.hpp"
#include "model/builtin/builtin.hpp"
#include "model/callback_model.hpp"
#include "model/codegen/c_source.hpp"
#include "model/codegen/device_source.hpp"
#include "model/evaluator/formula_model.hpp"

using namespace lsq;
using namespace lsq::capi;

namespace {

template <class Make>
lsq_status new_model(const char* function, lsq_model** model, const Make& make) {
  return guard(function, [&] {
    given(model, "model");
    std::shared_ptr<const Model> made = make();
    *model = new lsq_model{std::move(made)};
  });
}

template <class S>
lsq_status from_callback(const char* function, int32_t arity, const char* const* types, int32_t data_size,
                         int32_t residual_size, uint32_t flags, decltype(Callback<S>::function) callback, void* user,
                         lsq_model** model) {
  return new_model(function, model, [&] {
    require((flags & ~uint32_t{LSQ_CALLBACK_JACOBIANS | LSQ_CALLBACK_CONCURRENT}) == 0, "unknown flags in {:#x}",
            flags);
    Signature signature{.data = Manifold::vector(in_range(data_size, 0, kMaxDimension, "data_size")),
                        .residual_size = in_range(residual_size, 1, kMaxDimension, "residual_size")};
    for (size_t k = 0; k < in_range(arity, 1, kMaxArguments, "arity"); ++k) {
      require(given(types, "types")[k] != nullptr, "types[{}] is NULL", k);
      signature.arguments.push_back({Manifold::parse(types[k])});
    }
    return make_callback_model<S>(std::move(signature), {.function = given(callback, "callback"),
                                                         .user = user,
                                                         .analytic = (flags & LSQ_CALLBACK_JACOBIANS) != 0,
                                                         .concurrent = (flags & LSQ_CALLBACK_CONCURRENT) != 0});
  });
}

}  // namespace

lsq_status lsq_model_builtin(const char* name, lsq_model** model) {
  return new_model(__func__, model, [&] { return builtin_model(given(name, "name")); });
}

lsq_status lsq_model_from_callback(int32_t arity, const char* const* types, int32_t data_size, int32_t residual_size,
                                   uint32_t flags, lsq_model_callback callback, void* user, lsq_model** model) {
  return from_callback<double>(__func__, arity, types, data_size, residual_size, flags, callback, user, model);
}

lsq_status lsq_model_from_callback_f32(int32_t arity, const char* const* types, int32_t data_size,
                                       int32_t residual_size, uint32_t flags, lsq_model_callback_f32 callback,
                                       void* user, lsq_model** model) {
  return from_callback<float>(__func__, arity, types, data_size, residual_size, flags, callback, user, model);
}

lsq_status lsq_model_parse(const char* text, lsq_model** model) {
  return new_model(__func__, model, [&] { return make_formula_model(given(text, "text")); });
}

lsq_status lsq_model_generate(const lsq_model* model, const char* target, const char** source) {
  return guard(__func__, [&] {
    const std::string_view formula = given(model, "model")->model->source();
    const std::string_view name = given(target, "target");
    require(name == "c" || name == "opencl" || name == "cuda", "unknown target '{}'; there are c, opencl, cuda", name);
    if (formula.empty()) fail(Fault::unsupported, "a callback has no formula to generate code from");
    const auto dialect = name == "cuda" ? formula::Dialect::cuda : formula::Dialect::opencl;
    *given(source, "source") =
        model->keep(name == "c" ? formula::c_source(formula) : formula::device_source(formula, dialect));
  });
}

lsq_status lsq_type_get_size(const char* type, int32_t* size, int32_t* tangent_size) {
  return guard(__func__, [&] {
    const Manifold manifold = Manifold::parse(given(type, "type"));
    if (size != nullptr) *size = static_cast<int32_t>(manifold.size());
    if (tangent_size != nullptr) *tangent_size = static_cast<int32_t>(manifold.tangent_size());
  });
}

lsq_status lsq_model_get_size(const lsq_model* model, int32_t* arity, int32_t* data_size, int32_t* residual_size) {
  return guard(__func__, [&] {
    const Signature& signature = given(model, "model")->model->signature();
    if (arity != nullptr) *arity = static_cast<int32_t>(signature.arguments.size());
    if (data_size != nullptr) *data_size = static_cast<int32_t>(signature.data.size());
    if (residual_size != nullptr) *residual_size = static_cast<int32_t>(signature.residual_size);
  });
}

lsq_status lsq_model_get_type(const lsq_model* model, int32_t argument, const char** type) {
  return guard(__func__, [&] {
    const std::vector<Argument>& arguments = given(model, "model")->model->signature().arguments;
    const size_t index = in_range(argument, 0, static_cast<int64_t>(arguments.size()) - 1, "argument");
    *given(type, "type") = model->keep(arguments[index].type.name());
  });
}

void lsq_model_free(lsq_model* model) { delete model; }
