#include "kernels/threads.hpp"

#include <atomic>
#include <exception>

#include <omp.h>

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#endif

namespace varclock {
namespace {

#ifdef __SSE2__
class FlushDenormals {
 public:
  FlushDenormals() { _mm_setcsr(saved_ | kFlushBits); }
  ~FlushDenormals() { _mm_setcsr(saved_); }
  FlushDenormals(const FlushDenormals&) = delete;
  FlushDenormals& operator=(const FlushDenormals&) = delete;

 private:
  static constexpr unsigned kFlushBits = 0x8040;
  unsigned saved_ = _mm_getcsr();
};
#else
struct FlushDenormals {};
#endif

// ThreadSanitizer cannot see OpenMP's own synchronisation, so it is told of the two ends of a region.
#ifdef __SANITIZE_THREAD__
void happens_before(void* token) { __tsan_release(token); }
void happens_after(void* token) { __tsan_acquire(token); }
#else
void happens_before(void* /*token*/) {}
void happens_after(void* /*token*/) {}
#endif

}  // namespace

Threads::Threads() : count_(omp_get_max_threads()) {}
int Threads::number() { return omp_get_thread_num(); }

__attribute__((no_sanitize("thread"))) void Threads::for_each(Index tasks,
                                                              const std::function<void(Index)>& task) const {
  std::exception_ptr failure;  // one that left the region would abort the process
  std::atomic<bool> failed = false;
  happens_before(&failure);
#pragma omp parallel num_threads(count_) if (tasks > 1)
  {
    happens_after(&failure);
    {
      [[maybe_unused]] const FlushDenormals flush;
#pragma omp for schedule(static) nowait
      for (Index i = 0; i < tasks; ++i) {
        try {
          if (!failed.load(std::memory_order_relaxed)) task(i);
        } catch (...) {
          if (!failed.exchange(true)) failure = std::current_exception();
        }
      }
    }
    happens_before(&failed);
  }
  happens_after(&failed);
  if (failure) std::rethrow_exception(failure);
}

}  // namespace varclock
