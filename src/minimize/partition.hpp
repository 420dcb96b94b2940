// The parts of a problem that get their own damping, acceptance and stopping. Most problems are one part, and then each
// call is that of the whole evaluator or space. Each span has an entry per part.
#pragma once

#include <algorithm>
#include <memory>
#include <span>
#include <type_traits>

#include "evaluate/evaluator.hpp"
#include "evaluate/separate_parts.hpp"

namespace lsq {

// A point with its cost.
struct Iterate {
  Point* point;
  Cost cost;
};

class Partition {
 public:
  // `separate` is null for one part.
  Partition(Evaluator& evaluator, SeparateParts* separate)
      : evaluator_(evaluator), separate_(separate), count_(separate != nullptr ? separate->count() : 1) {}

  size_t count() const { return count_; }
  SeparateParts* separate() const { return separate_; }

  // Of an iterate that was just evaluated.
  void costs(const Iterate& iterate, std::span<double> costs) const {
    if (separate_ != nullptr) return separate_->costs(*iterate.point, costs);
    costs[0] = iterate.cost.value;
  }

  void find_close(const Point& from, const Point& to, double tolerance, std::span<bool> close) const {
    if (separate_ != nullptr) return separate_->find_close(from, to, tolerance, evaluator_.epsilon(), close);
    close[0] = evaluator_.is_close(from, to, tolerance, evaluator_.epsilon());
  }

  void dot(const Vector& x, const Vector& y, const Vector* scale, std::span<double> dots) const {
    if (separate_ != nullptr) return separate_->dot(x, y, scale, dots);
    dots[0] = evaluator_.space().dot(x, y, scale);
  }

  void scale(std::span<const double> factors, const Vector& x, Vector& out) const {
    if (separate_ != nullptr) return separate_->scale(factors, x, out);
    if (factors[0] != 1 || &x != &out) evaluator_.space().scale(factors[0], x, out);
  }

  void keep_largest(const Vector& x, Vector& out) const {
    if (separate_ != nullptr) return separate_->keep_largest(x, out);
    evaluator_.space().keep_largest(x, out);
  }

  // Gives `to` some parts of `from`, and its cost for that anchor. If that is all of them, the two are swapped.
  void take(Iterate& from, std::span<const bool> which, const Point& anchor, Iterate& to) const {
    const auto taken = static_cast<size_t>(std::ranges::count(which, true));
    if (taken == count_) return std::swap(from, to);
    if (taken == 0) return;
    separate_->copy(*from.point, which, *to.point);
    to.cost = evaluator_.cost(*to.point, anchor);
  }

 private:
  Evaluator& evaluator_;
  SeparateParts* separate_;
  size_t count_;
};

// An item per part, in memory that a repeated solve does not allocate again.
template <class Item>
class PerPart {
  static_assert(std::is_trivially_destructible_v<Item>);

 public:
  explicit PerPart(const Partition& parts, const Item& initial = {}) : single_(initial), items_(&single_, 1) {
    if (parts.separate() == nullptr) return;
    items_ = {static_cast<Item*>(parts.separate()->borrow(parts.count() * sizeof(Item))), parts.count()};
    std::uninitialized_fill(items_.begin(), items_.end(), initial);
  }
  PerPart(const PerPart&) = delete;
  PerPart& operator=(const PerPart&) = delete;

  size_t size() const { return items_.size(); }
  Item* data() const { return items_.data(); }
  Item* begin() const { return data(); }
  Item* end() const { return data() + size(); }
  Item& operator[](size_t part) const { return items_[part]; }

 private:
  Item single_;
  std::span<Item> items_;
};

}  // namespace lsq
