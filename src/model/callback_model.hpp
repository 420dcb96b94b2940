// Models that the caller computes, a batch of factors at a time.
#pragma once

#include <cstdint>
#include <memory>

#include "model/model.hpp"

namespace lsq {

// S is the caller's scalar type, which need not be the solve's. include/lsqkit/model.h describes the arrays.
template <class S>
struct Callback {
  int32_t (*function)(void* user, int64_t count, const S* const* variables, const S* data, S* residuals,
                      S* const* jacobians);
  void* user;
  bool analytic;  // otherwise the Jacobians come from central differences
  bool concurrent;
};

template <class S>
std::shared_ptr<const Model> make_callback_model(Signature signature, Callback<S> callback);

}  // namespace lsq
