// The process's one pool of threads.
//
// It lives inside other people's programs. A thread that cannot be started is done without; a child of fork() starts
// its own; unloading the library ends them; and none of them takes a signal that is meant for the process.
#pragma once

#include <cstddef>

namespace lsq {

// Calls work(job, 0) on this thread, and meanwhile work(job, 1) to work(job, helpers) on any helpers that come in time.
// So the first call must be able to do the job alone.
void share_with_helpers(size_t helpers, void (*work)(void* job, size_t worker) noexcept, void* job) noexcept;

}  // namespace lsq
