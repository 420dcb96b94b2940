#include "base/helpers.hpp"

#include <atomic>
#include <chrono>
#include <memory>
#include <mutex>
#include <new>
#include <thread>
#include <utility>

#include "base/lanes.hpp"
#include "base/platform/threads.hpp"

namespace lsq {
namespace {

class alignas(kLineBytes) Helper {
 public:
  // Null if the system has no memory or thread to give.
  static Helper* start() noexcept {
    std::unique_ptr<Helper> helper(new (std::nothrow) Helper);
    if (!helper) return nullptr;
    if (!helper->thread_.start("lsqkit-pool", serve, helper.get())) return nullptr;
    return helper.release();
  }

  void offer(SharedWork work, void* job, size_t worker, size_t workers) noexcept {
    work_ = work;
    job_ = job;
    worker_ = worker;
    workers_ = workers;
    enter(State::offered);
  }

  // Takes the offer back, or waits for the work.
  void recall() noexcept {
    State offered = State::offered;
    if (!state_.compare_exchange_strong(offered, State::idle)) wait_while(State::working);
  }

  // Waits for the offer to be taken, and for the work.
  void await() const noexcept {
    wait_while(State::offered);
    wait_while(State::working);
  }

  void stop() noexcept {
    enter(State::stopped);
    thread_.join();
  }

  Helper* next = nullptr;  // among the idle ones, or those of one job

 private:
  enum class State : int { idle, offered, working, stopped };

  static void serve(void* self) {
    Helper& helper = *static_cast<Helper*>(self);
    while (true) {
      helper.wait_while(State::idle);
      State seen = State::offered;
      if (helper.state_.compare_exchange_strong(seen, State::working)) {
        helper.work_(helper.job_, helper.worker_, helper.workers_);
        helper.enter(State::idle);
      } else if (seen == State::stopped) {
        return;
      }
    }
  }

  void enter(State state) noexcept {
    state_ = state;
    state_.notify_all();
  }

  // The next job of a solve usually comes sooner than a sleeping thread wakes.
  void wait_while(State state) const noexcept {
    constexpr std::chrono::milliseconds kAwake(1);
    const auto bedtime = std::chrono::steady_clock::now() + kAwake;
    while (state_ == state && std::chrono::steady_clock::now() < bedtime) std::this_thread::yield();
    state_.wait(state);
  }

  std::atomic<State> state_ = State::idle;
  SharedWork work_ = nullptr;
  void* job_ = nullptr;
  size_t worker_ = 0;
  size_t workers_ = 0;
  platform::Thread thread_;
};

class HelperPool {
 public:
  // At exit, helpers that are at work for other threads are left to it.
  ~HelperPool() {
    const std::lock_guard lock(mutex_);
    started_ = SIZE_MAX;
    for (Helper* helper = idle_; helper != nullptr; helper = helper->next) helper->stop();
    forget_idle();
  }

  // Solves that run at once share the helpers, of which there are as many as the widest has asked for.
  Helper* take(size_t wanted) noexcept;

  void give_back(Helper* helper) noexcept {
    const std::lock_guard lock(mutex_);
    helper->next = idle_;
    idle_ = helper;
  }

 private:
  void forget_idle() noexcept {
    while (idle_ != nullptr) {
      Helper* const helper = idle_;
      idle_ = helper->next;
      delete helper;
    }
  }

  std::mutex mutex_;
  Helper* idle_ = nullptr;
  size_t started_ = 0;
  std::atomic<bool> follows_forks_ = false;
};

constinit HelperPool pool;

Helper* HelperPool::take(size_t wanted) noexcept {
  const auto in_child = [] {
    pool.forget_idle();
    pool.started_ = 0;
    pool.mutex_.unlock();
  };
  if (!follows_forks_.exchange(true) &&
      !platform::call_around_fork([] { pool.mutex_.lock(); }, [] { pool.mutex_.unlock(); }, in_child)) {
    follows_forks_ = false;
    return nullptr;
  }
  const std::lock_guard lock(mutex_);
  if (idle_ != nullptr) {
    Helper* const helper = idle_;
    idle_ = helper->next;
    return helper;
  }
  if (started_ >= wanted) return nullptr;
  Helper* const helper = Helper::start();
  if (helper != nullptr) ++started_;
  return helper;
}

}  // namespace

void share_with_helpers(size_t helpers, Attendance attendance, SharedWork work, void* job) noexcept {
  Helper* team = nullptr;
  size_t workers = 1;
  while (workers <= helpers) {
    Helper* const helper = pool.take(helpers);
    if (helper == nullptr) break;
    helper->next = team;
    team = helper;
    ++workers;
  }
  size_t worker = workers;
  for (Helper* helper = team; helper != nullptr; helper = helper->next) {
    --worker;
    helper->offer(work, job, worker, workers);
  }
  work(job, 0, workers);
  while (team != nullptr) {
    if (attendance == Attendance::required) {
      team->await();
    } else {
      team->recall();
    }
    Helper* const finished = team;
    team = finished->next;  // before the pool links it into its own list
    pool.give_back(finished);
  }
}

}  // namespace lsq
