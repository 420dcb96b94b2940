#pragma once

#include <string_view>

namespace lsq {

// In bytes: the machine's, or less in a container or under a limit on address space.
double memory_limit();

// Refuses a request that cannot fit in that, before the system would kill the process for it.
void require_memory(double bytes, std::string_view purpose);

}  // namespace lsq
