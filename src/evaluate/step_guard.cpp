#include "evaluate/step_guard.hpp"

#include <array>
#include <cmath>
#include <cstring>

namespace lsq {
namespace {

// The test takes an evaluation, so it is for those whose cost has risen clearly.
constexpr float kClearRise = 1.1F;

}  // namespace

// Calls body(layout, argument) for each argument through which factors vary the set.
template <class T>
template <class Body>
void StepGuard<T>::for_each_argument(const Body& body) const {
  for (size_t factor_set = 0; factor_set < lanes_.problem().factor_sets().size(); ++factor_set) {
    const LaneLayout<T>& layout = lanes_.structure().layout(factor_set);
    if (layout.slots() == 0) continue;
    for (size_t k = 0; k < layout.factors().arity(); ++k) {
      if (layout.varied(k) && layout.factors().variable_set(k) == set_) body(layout, k);
    }
  }
}

// The end of the run of slots from `first` on that have the same variables, as the slots of a pack do.
template <class T>
size_t StepGuard<T>::end_of_run(const LaneLayout<T>& layout, size_t argument, size_t first) {
  const uint32_t* variables = layout.variables(argument, first);
  size_t end = first + 1;
  while (end < layout.slots() &&
         std::memcmp(variables, layout.variables(argument, end), kLanes<T> * sizeof(uint32_t)) == 0)
    ++end;
  return end;
}

// Idle lanes cost nothing.
template <class T>
void StepGuard<T>::sum_rises(const State<T>& from, const State<T>& to) {
  rises_.fill(0);
  for_each_argument([&](const LaneLayout<T>& layout, size_t k) {
    const T* before = from.doubled_costs[layout.set()].data();
    const T* after = to.doubled_costs[layout.set()].data();
    for (size_t first = 0, end = 0; first < layout.slots(); first = end) {
      end = end_of_run(layout, k, first);
      std::array<T, kLanes<T>> sums{};
      for (size_t line = first * kLanes<T>; line < end * kLanes<T>; line += kLanes<T>) {
        for (size_t lane = 0; lane < kLanes<T>; ++lane)
          sums[lane] += after[line + lane] - kClearRise * before[line + lane];
      }
      const uint32_t* variables = layout.variables(k, first);
      for (size_t lane = 0; lane < kLanes<T>; ++lane) rises_[variables[lane]] += sums[lane];
    }
  });
}

template <class T>
double StepGuard<T>::squared_length(const T* step, size_t variable) const {
  const size_t tangent = shorter_.size();
  double sum = 0;
  for (const double component : std::span(step + variable * tangent, tangent)) sum += component * component;
  return sum;
}

// The usual length is the geometric mean of a sample, which a few huge ones do not change. Without one it is 0.
template <class T>
double StepGuard<T>::usual_squared_length(const T* step) const {
  constexpr size_t kMostSampled = 256;
  const size_t stride = 1 + rises_.size() / kMostSampled;
  double sum_of_logarithms = 0;
  size_t moving = 0;
  for (size_t variable = 0; variable < rises_.size(); variable += stride) {
    const double square = squared_length(step, variable);
    if (!(square > 0) || std::isinf(square)) continue;
    sum_of_logarithms += std::log(square);
    ++moving;
  }
  return moving > 0 ? std::exp(sum_of_logarithms / static_cast<double>(moving)) : 0;
}

// Where most costs have risen, that is the doing of the variables that they share.
template <class T>
void StepGuard<T>::find_suspects(Suspects suspects, const T* step) {
  constexpr double kFar = 30;
  const auto has_risen = [](T rise) { return rise > 0; };
  const bool takes_all =
      suspects == Suspects::all && std::ranges::count_if(rises_, has_risen) <= std::ssize(rises_) / 2;
  const double least_square = takes_all ? 0 : kFar * kFar * usual_squared_length(step);
  for (uint32_t variable = 0; variable < rises_.size(); ++variable) {
    if (rises_[variable] <= 0) continue;  // but not for a NaN
    if (squared_length(step, variable) < least_square) continue;
    suspect_of_[variable] = static_cast<uint32_t>(suspects_.size());
    suspects_.push_back({.variable = variable, .best_length = 1, .is_searching = true});
  }
}

template <class T>
bool StepGuard<T>::has_suspect(const Slot& slot) const {
  const uint32_t* variables = lanes_.structure().layout(slot.factor_set).variables(slot.argument, slot.slot);
  uint32_t lowest = kNone;
  for (size_t lane = 0; lane < kLanes<T>; ++lane) lowest = std::min(lowest, suspect_of_[variables[lane]]);
  return lowest != kNone;
}

template <class T>
void StepGuard<T>::find_slots() {
  slots_.clear();
  size_t most = 0;
  for_each_argument([&](const LaneLayout<T>& layout, size_t k) {
    most += layout.slots();
    make_room(slots_, most);
    for (size_t first = 0, end = 0; first < layout.slots() && !suspects_.empty(); first = end) {
      end = end_of_run(layout, k, first);
      Slot one{static_cast<uint32_t>(layout.set()), static_cast<uint32_t>(k), static_cast<uint32_t>(first)};
      if (!has_suspect(one)) continue;
      for (; one.slot < end; ++one.slot) slots_.push_back(one);
    }
  });
}

template <class T>
void StepGuard<T>::drop_idle_slots() {
  std::erase_if(slots_, [&](const Slot& slot) { return !has_suspect(slot); });
}

template <class T>
void StepGuard<T>::save_costs(const State<T>& to) {
  saved_slots_.reserve(slots_.capacity());
  saved_slots_ = slots_;
  saved_costs_.ensure(slots_.capacity() * kLanes<T>);
  T* saved = saved_costs_.data();
  for (const Slot& one : slots_)
    saved = std::copy_n(&to.doubled_costs[one.factor_set][one.slot * kLanes<T>], kLanes<T>, saved);
}

template <class T>
void StepGuard<T>::restore_costs(State<T>& to) const {
  const T* saved = saved_costs_.data();
  for (const Slot& one : saved_slots_) {
    std::copy_n(saved, kLanes<T>, &to.doubled_costs[one.factor_set][one.slot * kLanes<T>]);
    saved += kLanes<T>;
  }
}

template <class T>
void StepGuard<T>::sum_costs(const State<T>& state) {
  for (Suspect& suspect : suspects_) suspect.cost = 0;
  for (const Slot& one : slots_) {
    const uint32_t* variables = lanes_.structure().layout(one.factor_set).variables(one.argument, one.slot);
    const T* costs = &state.doubled_costs[one.factor_set][one.slot * kLanes<T>];
    for (size_t lane = 0; lane < kLanes<T>; ++lane) {
      const uint32_t index = suspect_of_[variables[lane]];
      if (index != kNone) suspects_[index].cost += costs[lane];
    }
  }
}

// By runs of slots. A callback takes many slots per call, so its runs bridge the gaps.
template <class T>
void StepGuard<T>::evaluate(const State<T>& anchor, State<T>& to) {
  lanes_.hoist(to);
  for (size_t first = 0; first < slots_.size();) {
    const Slot& head = slots_[first];
    const LaneFactors<T>& factors = lanes_.factors(head.factor_set);
    const size_t reach = factors.traits().cheap ? 1 : factors.traits().batch_slots;
    size_t last = first;
    while (last + 1 < slots_.size()) {
      const Slot& next = slots_[last + 1];
      if (next.factor_set != head.factor_set || next.slot <= slots_[last].slot) break;
      if (next.slot > slots_[last].slot + reach) break;
      ++last;
    }
    const Range run{head.slot, slots_[last].slot + 1 - head.slot};
    factors.cost({&to, &anchor}, run, lanes_.workspace(0), to.doubled_costs[head.factor_set].data());
    first = last + 1;
  }
  sum_costs(to);
}

template <class T>
void StepGuard<T>::place(uint32_t variable, T length, const State<T>& from, const T* step, State<T>& to) {
  const Manifold& type = lanes_.problem().variable_sets()[set_].type();
  for (size_t c = 0; c < type.tangent_size(); ++c) shorter_[c] = length * step[variable * type.tangent_size() + c];
  type.retract(&from.values[set_][variable * type.size()], shorter_.data(), 1,
               &to.values[set_][variable * type.size()]);
}

// The first length tried is 0. Whoever gains by that then tries ever shorter steps, and keeps the first that is better
// still.
template <class T>
bool StepGuard<T>::shorten(Suspects suspects, size_t set, const State<T>& from, T* step, const State<T>& anchor,
                           State<T>& to) {
  constexpr T kLengths[] = {0, T{1} / 4, T{1} / 16, T{1} / 128, T{1} / 2048};
  const VariableSet& variables = lanes_.problem().variable_sets()[set];
  if (variables.type().has_custom_retraction()) return false;  // which would be called once per variable
  const size_t tangent = variables.type().tangent_size();
  step += lanes_.problem().tangent_offsets()[set];
  set_ = set;
  shorter_.resize(tangent);
  rises_.resize(variables.count());
  suspect_of_.assign(variables.count(), kNone);
  suspects_.clear();
  make_room(suspects_, variables.count());
  sum_rises(from, to);
  find_suspects(suspects, step);
  find_slots();
  save_costs(to);
  if (slots_.empty()) return false;

  sum_costs(to);
  for (Suspect& suspect : suspects_)
    suspect.best_cost = std::isnan(suspect.cost) ? std::numeric_limits<T>::infinity() : suspect.cost;
  for (const T length : kLengths) {
    for (const Suspect& suspect : suspects_) {
      if (suspect.is_searching) place(suspect.variable, length, from, step, to);
    }
    variables.clamp(to.values[set].data());
    evaluate(anchor, to);
    for (Suspect& suspect : suspects_) {
      if (!suspect.is_searching) continue;
      const bool is_better = suspect.cost < suspect.best_cost;
      if (is_better) {
        suspect.best_cost = suspect.cost;
        suspect.best_length = length;
      }
      suspect.is_searching = length == 0 ? is_better : !is_better;
      if (!suspect.is_searching) suspect_of_[suspect.variable] = kNone;
    }
    drop_idle_slots();
    if (slots_.empty()) break;
  }

  for (const Suspect& suspect : suspects_) {
    place(suspect.variable, suspect.best_length, from, step, to);
    std::copy_n(shorter_.data(), tangent, step + suspect.variable * tangent);
  }
  variables.clamp(to.values[set].data());
  lanes_.hoist(to);
  restore_costs(to);
  return std::ranges::any_of(suspects_, [](const Suspect& suspect) { return suspect.best_length != 1; });
}

template class StepGuard<float>;
template class StepGuard<double>;

}  // namespace lsq
