#include "linalg/lapack.hpp"

#include <dlfcn.h>

#include <climits>
#include <mutex>
#include <type_traits>

#include "base/buffer.hpp"

namespace lsq::lapack {
namespace {

template <class Function>
Function* symbol(const char* name) {
  static void* const library = dlopen("liblapacke.so.3", RTLD_LAZY | RTLD_LOCAL);
  return library == nullptr ? nullptr : reinterpret_cast<Function*>(dlsym(library, name));
}

class SerialBlas {
 public:
  SerialBlas() {
    const std::lock_guard lock(mutex_);
    if (holders_++ > 0 || get_threads_ == nullptr) return;
    host_threads_ = get_threads_();
    if (host_threads_ != 1) set_threads_(1);
  }
  ~SerialBlas() {
    const std::lock_guard lock(mutex_);
    if (--holders_ == 0 && host_threads_ != 1) set_threads_(host_threads_);
  }
  SerialBlas(const SerialBlas&) = delete;
  SerialBlas& operator=(const SerialBlas&) = delete;

 private:
  int (*get_threads_)() = symbol<int()>("openblas_get_num_threads");
  void (*set_threads_)(int) = symbol<void(int)>("openblas_set_num_threads");
  static inline std::mutex mutex_;
  static inline int holders_ = 0;
  static inline int host_threads_ = 1;
};

}  // namespace

template <class T>
bool geqrf(size_t rows, size_t columns, T* matrix, T* tau) {
  constexpr int kColumnMajor = 102;
  constexpr size_t kPanel = 32;
  const auto routine = symbol<int(int, int, int, T*, int, T*, T*, int)>(
      std::is_same_v<T, float> ? "LAPACKE_sgeqrf_work" : "LAPACKE_dgeqrf_work");
  if (routine == nullptr || rows > INT_MAX) return false;
  Buffer<T> work(kPanel * columns);
  const SerialBlas serial;
  const auto m = static_cast<int>(rows);
  return routine(kColumnMajor, m, static_cast<int>(columns), matrix, m, tau, work.data(),
                 static_cast<int>(work.size())) == 0;
}

template bool geqrf(size_t, size_t, float*, float*);
template bool geqrf(size_t, size_t, double*, double*);

}  // namespace lsq::lapack
