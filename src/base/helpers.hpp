// The process's one pool of threads.
//
// It lives inside other people's programs. A thread that cannot be started is done without; a child of fork() starts
// its own; unloading the library ends them; and none of them takes a signal that is meant for the process.
#pragma once

#include <cstddef>

namespace lsq {

enum class Attendance {
  optional,  // a helper that has not started when the calling thread is done is left out
  required,  // the calling thread waits for each helper that it got
};

using SharedWork = void (*)(void* job, size_t worker, size_t workers) noexcept;

// Gets up to `helpers` threads from the pool; `workers` is their number plus one. Calls work(job, 0, workers) on this
// thread, and meanwhile work(job, 1, workers) and so on, one on each helper. Where attendance is optional, the first
// call must be able to do the job alone.
void share_with_helpers(size_t helpers, Attendance attendance, SharedWork work, void* job) noexcept;

}  // namespace lsq
