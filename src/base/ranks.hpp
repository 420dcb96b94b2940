// The processes that solve one problem together, known only by a sum over all of them. A process that is alone has a
// Ranks too, whose calls do nothing.
//
// Every exchange opens with a *frame* of fixed length, so a rank that has failed can answer whichever exchange the
// others are in. The frame also shows whether all are in the same one, and carries a few numbers itself.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/error.hpp"

namespace lsq {

// One that all ranks throw.
class SharedError : public Error {
 public:
  using Error::Error;
};

// All ranks must make the same calls in the same order. Each call throws a SharedError if a rank has failed.
class Ranks {
 public:
  // Replaces the numbers by their sums, with the same bits on every rank. Returns 0 on success.
  using Sum = std::function<int32_t(double* numbers, size_t count)>;

  Ranks() = default;
  Ranks(size_t rank, size_t count, Sum sum);

  bool alone() const { return !sum_; }
  size_t rank() const { return rank_; }
  size_t count() const { return count_; }
  size_t bytes_sent() const { return bytes_sent_; }

  // For double, float and uint32_t.
  template <class T>
  void sum(T* numbers, size_t count);

  double sum(double number) {
    sum(&number, 1);
    return number;
  }
  bool any(bool flag) { return sum(flag ? 1 : 0) > 0; }

  // The number of each rank.
  std::vector<double> gather(double number);

  // That of the lowest rank that has one, after the rank's number.
  std::optional<std::string> first(const std::optional<std::string>& message);

  // Runs work that may fail on some ranks only, and may hold exchanges. It then succeeds on all, or fails on all.
  template <class Body>
  void together(const Body& body) {
    if (alone()) return body();
    require(!busy_, "a collective call cannot be made from a callback of another one");
    busy_ = true;
    heard_of_failure_ = false;
    const std::unique_ptr<bool, void (*)(bool*)> at_exit(&busy_, [](bool* busy) { *busy = false; });
    try {
      body();
    } catch (const SharedError&) {
      throw;
    } catch (...) {
      if (heard_of_failure_) throw;
      announce(current_failure());
    }
    open(nullptr, 0, kClosing);
  }

 private:
  static constexpr size_t kClosing = 0;  // a tag that no sum has

  void transport(double* numbers, size_t count);
  void open(double* numbers, size_t count, size_t tag);
  [[noreturn]] void announce(const Failure& failure);
  [[noreturn]] void share(const Failure* own, bool all_failed);
  std::optional<std::pair<size_t, Error>> lowest(const Failure* own);

  size_t rank_ = 0, count_ = 1;
  Sum sum_;
  std::vector<double> chunk_;  // made beforehand, so that no rank can fail within an exchange
  size_t bytes_sent_ = 0;
  bool broken_ = false, busy_ = false, heard_of_failure_ = false;
};

}  // namespace lsq
