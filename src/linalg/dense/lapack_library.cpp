#include "linalg/dense/lapack_library.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <mutex>
#include <thread>
#include <tuple>

#include "base/cpu.hpp"
#include "base/memory_limit.hpp"
#include "base/platform/memory.hpp"
#include "base/platform/process.hpp"
#include "base/platform/threads.hpp"

namespace lsq {
namespace {

constexpr size_t kBufferBytes = size_t{129} << 20;  // OpenBLAS's BUFFER_SIZE on x86-64, and a page; less elsewhere
constexpr size_t kMostBuffers = 48;                 // its table has at least 50
constexpr double kLargestShareOfMemory = 0.25;      // the rest is for the problem

constexpr std::string_view kNoMemory = "too little memory is left for the buffer of OpenBLAS";

// OpenBLAS takes a CPU that is newer than itself for a very old one, so it is told which kernels to use.
const char* core_type() {
  if (fastest_isa() == Isa::avx512) return "OPENBLAS_CORETYPE=SkylakeX";
  if (fastest_isa() == Isa::avx2) return "OPENBLAS_CORETYPE=Haswell";
  return nullptr;
}

template <class Function>
bool find_function(void* library, const char* name, Function& function) {
  function = reinterpret_cast<Function>(platform::find_symbol(library, name));
  return function != nullptr;
}

class LapackLibrary {
 public:
  // At exit, a library that other threads are calling is left to them.
  ~LapackLibrary() {
    if (!gate_.try_lock()) return;
    if (demand_ == 0) unload();
    gate_.unlock();
  }

  std::string_view reserve(size_t callers);
  void release(size_t callers) noexcept { demand_ -= callers; }

  void enter() {
    const std::lock_guard lock(gate_);
    wait_for_free_buffers(1);
    --free_buffers_;
  }
  void leave() noexcept { ++free_buffers_; }

  template <class T>
  const LapackFunctions<T>& functions() const {
    return std::get<LapackFunctions<T>>(functions_);
  }

 private:
  // It polls, since a condition variable that has waiters would not survive a fork.
  void wait_for_free_buffers(size_t count) const {
    constexpr std::chrono::microseconds kPause(50);
    while (free_buffers_ < count) std::this_thread::sleep_for(kPause);
  }

  std::string_view load();
  bool find_functions();
  void unload() noexcept;
  void map_buffers(size_t wanted);

  std::mutex gate_;  // held to start a call, and by whoever needs all calls to have ended
  std::atomic<bool> follows_forks_ = false;
  std::atomic<size_t> demand_ = 0, free_buffers_ = 0;
  size_t buffers_ = 0;
  std::string_view refusal_;  // which holds for good

  std::array<const char*, 4> environment_{};
  void *runtime_ = nullptr, *openblas_ = nullptr, *lapacke_ = nullptr;
  void* (*take_buffer_)(int) = nullptr;
  void (*return_buffer_)(void*) = nullptr;
  std::tuple<LapackFunctions<float>, LapackFunctions<double>> functions_{};
};

constinit LapackLibrary lapack;

bool LapackLibrary::find_functions() {
  auto& [single, twice] = functions_;
  return find_function(openblas_, "blas_memory_alloc", take_buffer_) &&
         find_function(openblas_, "blas_memory_free", return_buffer_) &&
         find_function(openblas_, "cblas_sgemm", single.gemm) && find_function(openblas_, "cblas_dgemm", twice.gemm) &&
         find_function(openblas_, "cblas_ssyrk", single.syrk) && find_function(openblas_, "cblas_dsyrk", twice.syrk) &&
         find_function(openblas_, "cblas_strsm", single.trsm) && find_function(openblas_, "cblas_dtrsm", twice.trsm) &&
         find_function(lapacke_, "LAPACKE_spotrf_work", single.potrf) &&
         find_function(lapacke_, "LAPACKE_dpotrf_work", twice.potrf) &&
         find_function(lapacke_, "LAPACKE_sgeqp3_work", single.geqp3) &&
         find_function(lapacke_, "LAPACKE_dgeqp3_work", twice.geqp3);
}

// Returns why it has failed, or nothing.
std::string_view LapackLibrary::load() {
  environment_ = {"OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1", core_type(), nullptr};
  runtime_ = platform::open_private_runtime(environment_.data());
  if (runtime_ == nullptr) return "the system cannot load a private copy of OpenBLAS";
  openblas_ = platform::open_library_beside(runtime_, platform::openblas_library_name());
  if (openblas_ == nullptr) return "OpenBLAS is not installed";

  // Some builds of OpenBLAS have LAPACKE inside.
  const bool has_lapacke = platform::find_symbol(openblas_, "LAPACKE_dpotrf_work") != nullptr;
  lapacke_ = platform::open_library_beside(
      runtime_, has_lapacke ? platform::openblas_library_name() : platform::lapacke_library_name());
  if (lapacke_ == nullptr) return "LAPACKE is not installed";

  decltype(&openblas_get_config) configuration = nullptr;
  decltype(&openblas_get_num_threads) thread_count = nullptr;
  const bool complete = find_functions() && find_function(openblas_, "openblas_get_config", configuration) &&
                        find_function(openblas_, "openblas_get_num_threads", thread_count);
  if (!complete) return "OpenBLAS or LAPACKE lacks a function";
  if (platform::find_symbol(lapacke_, "blas_memory_alloc") != reinterpret_cast<void*>(take_buffer_))
    return "the system's LAPACKE does not stand on OpenBLAS";
  const std::string_view words = configuration();
  if (words.find("USE64BITINT") != std::string_view::npos) return "this OpenBLAS has integers of 64 bits";
  if (words.find("USE_TLS") != std::string_view::npos) return "this OpenBLAS maps a buffer in each thread";
  if (thread_count() != 1) return "this OpenBLAS cannot be kept to one thread";
  return {};
}

void LapackLibrary::unload() noexcept {
  for (void** library : {&lapacke_, &openblas_, &runtime_}) {
    if (*library != nullptr) platform::close_library(*library);
    *library = nullptr;
  }
}

// OpenBLAS maps a buffer when all that it has are taken. Twice the room is asked for, so that another thread's
// allocation in between does no harm.
void LapackLibrary::map_buffers(size_t wanted) {
  wait_for_free_buffers(buffers_);
  std::array<void*, kMostBuffers> taken{};
  size_t count = 0;
  for (; count < wanted; ++count) {
    if (count >= buffers_ && !platform::can_map(2 * kBufferBytes)) break;
    taken[count] = take_buffer_(0);
  }
  for (size_t i = 0; i < count; ++i) return_buffer_(taken[i]);
  buffers_ = count;
  free_buffers_ = count;
}

std::string_view LapackLibrary::reserve(size_t callers) {
  const auto before_fork = [] {
    lapack.gate_.lock();
    lapack.wait_for_free_buffers(lapack.buffers_);
  };
  const auto after_fork = [] { lapack.gate_.unlock(); };
  if (!follows_forks_.exchange(true) && !platform::call_around_fork(before_fork, after_fork, after_fork)) {
    follows_forks_ = false;
    return kNoMemory;
  }

  const std::lock_guard lock(gate_);
  if (!refusal_.empty()) return refusal_;
  const auto affordable = static_cast<size_t>(kLargestShareOfMemory * memory_limit() / kBufferBytes);
  if (runtime_ == nullptr) {
    // With this much room, a library that fails to load is at fault itself, and need not be tried again.
    if (affordable == 0 || !platform::can_map(3 * kBufferBytes)) return kNoMemory;
    refusal_ = load();
    if (!refusal_.empty()) {
      unload();
      return refusal_;
    }
  }

  // A build without threads may lack the locks that calls from several of ours would need.
  decltype(&openblas_get_parallel) parallel = nullptr;
  const bool has_locks =
      find_function(openblas_, "openblas_get_parallel", parallel) && parallel() != OPENBLAS_SEQUENTIAL;
  const size_t wanted = std::min({demand_ + callers, affordable, has_locks ? kMostBuffers : 1});
  if (wanted > buffers_) map_buffers(wanted);
  if (buffers_ == 0) return kNoMemory;
  demand_ += callers;
  return {};
}

}  // namespace

std::string_view reserve_lapack(size_t callers) { return lapack.reserve(callers); }

void release_lapack(size_t callers) noexcept { lapack.release(callers); }

LapackCall::LapackCall() { lapack.enter(); }

LapackCall::~LapackCall() { lapack.leave(); }

template <class T>
const LapackFunctions<T>& LapackCall::functions() const {
  return lapack.functions<T>();
}

template const LapackFunctions<float>& LapackCall::functions() const;
template const LapackFunctions<double>& LapackCall::functions() const;

}  // namespace lsq
