#include "handles.hpp"
#include "model/builtin/builtin.hpp"
#include "model/callback_model.hpp"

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
    Signature signature{.data_size = in_range(data_size, 0, kMaxDimension, "data_size"),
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

void lsq_model_free(lsq_model* model) { delete model; }
