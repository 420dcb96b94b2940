// The process: its environment and standard streams, the programs that it starts and the libraries that it loads.
#pragma once

#include <cstdint>
#include <string>
#include <system_error>
#include <vector>

namespace lsq::platform {

// Empty if the variable is not set, or if the process has more privileges than whoever set it.
std::string environment(const char* name);

int64_t process_id() noexcept;

bool standard_error_is_terminal() noexcept;

// The path of a file that discards what is written to it.
const char* null_device() noexcept;

struct ProgramResult {
  std::error_code start_error;
  bool succeeded = false;
};

// Runs words[0], found on the search path, with the other words as its arguments, and waits for it. No shell is
// involved. Both of its output streams go to the file `log`.
ProgramResult run_program(std::vector<std::string> words, const std::string& log);

// A handle, or null. The library's symbols are bound at once, and hidden from other libraries.
void* open_library(const char* path) noexcept;
void close_library(void* library) noexcept;

// A C library of its own, whose environment is `variables`: "NAME=value" texts up to a null, which must outlive it. The
// libraries that are opened beside it are private copies, and share no state with those that the process has or will
// load. Both give a handle, or null.
void* open_private_runtime(const char** variables) noexcept;
void* open_library_beside(void* runtime, const char* path) noexcept;

// Null if there is none.
void* find_symbol(void* library, const char* name) noexcept;

// Why the last of these calls on this thread failed, or null.
const char* last_library_error() noexcept;

// The name under which open_library() finds the loader of OpenCL drivers.
const char* opencl_library_name() noexcept;

// Likewise for OpenBLAS and LAPACKE.
const char* openblas_library_name() noexcept;
const char* lapacke_library_name() noexcept;

}  // namespace lsq::platform
