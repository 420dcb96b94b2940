// The operating system's threads and cores.
#pragma once

#include <cstddef>
#include <cstdint>

namespace lsq::platform {

// The cores that the calling thread may run on; at least 1.
size_t usable_cores() noexcept;

// Unlike std::thread, it throws nothing and may be destroyed without a join, as the child of a fork must do.
class Thread {
 public:
  using Entry = void (*)(void* argument);

  // Calls entry(argument) on a new thread, which takes no signal that is meant for the process. Debuggers show `name`,
  // which has at most 15 characters. This object must stay where it is until the join. False if there is no thread.
  bool start(const char* name, Entry entry, void* argument) noexcept;
  void join() const noexcept;

 private:
  const char* name_ = nullptr;
  Entry entry_ = nullptr;
  void* argument_ = nullptr;
  uintptr_t handle_ = 0;
};

// Registers functions to be called around each fork, until the library is unloaded. False if there is no memory.
bool call_around_fork(void (*before)(), void (*in_parent)(), void (*in_child)()) noexcept;

}  // namespace lsq::platform
