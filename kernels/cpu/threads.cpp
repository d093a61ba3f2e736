#include "kernels/threads.hpp"

#include <sched.h>

#include <cstdlib>
#include <exception>
#include <thread>
#include <utility>

#include "kernels/cpu/crew.hpp"

#ifdef __SSE2__
#include <xmmintrin.h>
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

thread_local int thread_number = 0;

int available_cores() {
  if (const char* asked = std::getenv("OMP_NUM_THREADS")) {
    if (const long count = std::strtol(asked, nullptr, 10); count > 0)
      return static_cast<int>(std::min(count, 1024L));
  }
  cpu_set_t cores;
  return sched_getaffinity(0, sizeof cores, &cores) == 0
             ? CPU_COUNT(&cores)
             : static_cast<int>(std::thread::hardware_concurrency());
}

}  // namespace

Threads::Threads() : Threads(available_cores()) {}

Threads::Threads(int count) : count_(std::max(1, count)), crew_(std::make_shared<Crew>(count_)) {}

int Threads::number() { return thread_number; }

void Threads::share(Index tasks, const std::function<void(Index)>& task) const {
  std::exception_ptr failure;  // one that left a helper would abort the process
  std::atomic<bool> failed = false;
  const auto work = [&](int number, const Crew::Next& next) {
    [[maybe_unused]] const FlushDenormals flush;
    const int outer = std::exchange(thread_number, number);
    try {
      for (Index i = next(); i >= 0 && !failed.load(std::memory_order_relaxed); i = next()) task(i);
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
    thread_number = outer;
  };
  if (tasks < 2 || count_ < 2 || !crew_ || !crew_->share(tasks, std::ref(work))) {
    Index taken = 0;
    work(0, [&] { return taken < tasks ? taken++ : -1; });
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace varclock
