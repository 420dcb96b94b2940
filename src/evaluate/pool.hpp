// Objects that one solve borrows, and that keep their memory for the next.
#pragma once

#include <memory>
#include <vector>

namespace lsq {

template <class Item>
class Pool {
 public:
  // The item is as its last user left it, or else default-constructed.
  Item& borrow() {
    if (borrowed_ == items_.size()) items_.push_back(std::make_unique<Item>());
    return *items_[borrowed_++];
  }

  void return_all() { borrowed_ = 0; }

 private:
  std::vector<std::unique_ptr<Item>> items_;
  size_t borrowed_ = 0;
};

}  // namespace lsq
