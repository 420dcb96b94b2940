#include "base/platform/threads.hpp"

#include <pthread.h>
#include <sched.h>

#include <algorithm>
#include <bit>
#include <csignal>
#include <thread>

namespace lsq::platform {

size_t usable_cores() noexcept {
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return static_cast<size_t>(CPU_COUNT(&allowed));
  return std::max(1U, std::thread::hardware_concurrency());
}

bool Thread::start(const char* name, Entry entry, void* argument) noexcept {
  name_ = name;
  entry_ = entry;
  argument_ = argument;
  const auto run = [](void* self) -> void* {
    const Thread& thread = *static_cast<const Thread*>(self);
    pthread_setname_np(pthread_self(), thread.name_);
    thread.entry_(thread.argument_);
    return nullptr;
  };

  // A thread inherits the signal mask of its creator. Only the signals that it causes itself stay open.
  sigset_t blocked;
  sigfillset(&blocked);
  for (const int own : {SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGPROF, SIGSEGV, SIGSYS, SIGTRAP}) sigdelset(&blocked, own);
  sigset_t previous;
  pthread_sigmask(SIG_BLOCK, &blocked, &previous);
  pthread_t thread{};
  const int error = pthread_create(&thread, nullptr, run, this);
  pthread_sigmask(SIG_SETMASK, &previous, nullptr);

  handle_ = std::bit_cast<uintptr_t>(thread);
  return error == 0;
}

void Thread::join() const noexcept { pthread_join(std::bit_cast<pthread_t>(handle_), nullptr); }

bool call_around_fork(void (*before)(), void (*in_parent)(), void (*in_child)()) noexcept {
  return pthread_atfork(before, in_parent, in_child) == 0;
}

}  // namespace lsq::platform
