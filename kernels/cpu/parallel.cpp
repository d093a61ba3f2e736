#include "kernels/cpu/parallel.hpp"

#include <exception>

#include <omp.h>

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace varclock::cpu {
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

}  // namespace

void set_threads(int threads) { omp_set_num_threads(threads > 0 ? threads : omp_get_num_procs()); }
int threads() { return omp_get_max_threads(); }
int thread_number() { return omp_get_thread_num(); }

void parallel_for(Index tasks, const std::function<void(Index)>& task) {
  std::exception_ptr failure;  // one that left the region would abort the process
#pragma omp parallel if (tasks > 1)
  {
    [[maybe_unused]] const FlushDenormals flush;
    bool failed = false;
#pragma omp for schedule(static) nowait
    for (Index i = 0; i < tasks; ++i) {
      try {
        if (!failed) task(i);
      } catch (...) {
        failed = true;
#pragma omp critical(varclock_failure)
        failure = std::current_exception();
      }
    }
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace varclock::cpu
