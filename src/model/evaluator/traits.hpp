#pragma once

#include <algorithm>

#include "model/model.hpp"

namespace lsq::formula {

// A formula is cheap to evaluate again unless it calls out. The caller's functions also want large batches.
inline KernelTraits traits_of(const Signature& signature) {
  const auto has = [&](Placeholder::Kind kind) {
    return std::ranges::count(signature.placeholders, kind, &Placeholder::kind) > 0;
  };
  const bool calls = has(Placeholder::Kind::function);
  constexpr size_t kSlotsWithCalls = 64;
  return {.batch_slots = calls ? kSlotsWithCalls : KernelTraits().batch_slots,
          .cheap = !calls && !has(Placeholder::Kind::image)};
}

}  // namespace lsq::formula
