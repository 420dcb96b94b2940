// The indices of a set. A member keeps its index for life. A removed one leaves its place to a later member, lowest
// place first, so a set is never longer than the most members that it had at once.
#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "base/buffer.hpp"
#include "problem/members.hpp"

namespace lsq {

class Places {
 public:
  explicit Places(size_t count) : count_(count) {}

  size_t count() const { return count_; }
  size_t live() const { return count_ - vacant_.size(); }
  bool has_states() const { return !states_.empty(); }  // else all members are live and on
  bool is_live(size_t index) const { return states_.empty() || states_[index] != State::removed; }
  bool is_on(size_t index) const { return states_.empty() || states_[index] == State::on; }

  size_t count_after(size_t added) const { return std::max(count_, live() + added); }

  // Afterwards none of the calls below can fail, for up to `added` new members.
  void reserve(size_t added) {
    make_room(states_, count_after(added));
    make_room(vacant_, count_after(added));
    states_.resize(count_, State::on);
  }

  size_t take() {
    if (vacant_.empty()) {
      states_.push_back(State::on);
      ++count_;
      return count_ - 1;
    }
    std::ranges::pop_heap(vacant_, std::greater());
    const size_t index = vacant_.back();
    vacant_.pop_back();
    states_[index] = State::on;
    return index;
  }

  void remove(size_t index) {
    if (states_[index] == State::removed) return;
    states_[index] = State::removed;
    vacant_.push_back(static_cast<uint32_t>(index));
    std::ranges::push_heap(vacant_, std::greater());
  }

  void set_on(size_t index, bool on) {
    if (is_live(index)) states_[index] = on ? State::on : State::off;
  }

 private:
  enum class State : uint8_t { on, off, removed };

  size_t count_;
  std::vector<State> states_;
  std::vector<uint32_t> vacant_;
};

// Refuses an index that is out of range, or whose member was removed.
inline size_t checked_member(const char* member, size_t set, const Places& places, int64_t index) {
  require(index >= 0 && static_cast<size_t>(index) < places.count(), "{0} set {1} has no {0} {2}", member, set, index);
  require(places.is_live(static_cast<size_t>(index)), "{0} set {1}, {0} {2} has been removed", member, set, index);
  return static_cast<size_t>(index);
}

}  // namespace lsq
