/* Calls each of some models in many ways, from two threads at once. It fails if a call takes anything from
 * the heap, or if the threads' results differ. */
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <varclock/runtime.h>

/* NOLINTBEGIN(bugprone-reserved-identifier, cert-*, readability-*): glibc's own names */
void* __libc_malloc(size_t size);
void* __libc_memalign(size_t alignment, size_t size);

static __thread long allocations;

void* malloc(size_t size) { return ++allocations, __libc_malloc(size); }
void* aligned_alloc(size_t alignment, size_t size) { return ++allocations, __libc_memalign(alignment, size); }
/* NOLINTEND(bugprone-reserved-identifier, cert-*, readability-*) */

enum { kRows = 200, kMostNumbers = 24 };

typedef struct {
  const varclock_model* model;
  double conditions[kRows * kMostNumbers], uniforms[kRows * kMostNumbers];
  double values[kRows * kMostNumbers], logs[kRows], gradients[kRows * kMostNumbers];
  double sum;
  long faults;
} Work;

static void* call_all(void* own) {
  Work* work = own;
  varclock_worker* worker = varclock_worker_for(work->model, NULL);
  const long before = allocations;
  const size_t sizes[] = {1, 5, kRows, 2, 17};
  work->faults = before == 0; /* the count must be able to see them */
  for (size_t i = 0; i < sizeof sizes / sizeof *sizes; ++i) {
    work->faults += varclock_draw(worker, sizes[i], work->conditions, work->uniforms, work->values);
    work->faults += varclock_log_prob(worker, sizes[i], work->conditions, work->values, work->logs,
                                      i == 3 ? NULL : work->gradients);
    for (size_t row = 0; row < sizes[i]; ++row) work->sum += work->logs[row];
  }
  work->faults += allocations - before;
  varclock_worker_free(worker);
  return NULL;
}

static void fill(Work* work, const varclock_model* model) {
  const int count = varclock_conditions(model);
  *work = (Work){.model = model};
  for (int i = 0; i < kRows * kMostNumbers; ++i) work->uniforms[i] = fmod(0.1 + i * 0.6180339887, 1);
  for (int i = 0; i < kRows * count; ++i) {
    const int row = i / count, c = i % count, place = row < 3 ? row : row < 100 ? 3 : row / 30;
    double low = 0, high = 0;
    varclock_range(model, c, &low, &high, NULL);
    work->conditions[i] = varclock_label(model, varclock_columns(model) + c, 0)
                              ? place % 2
                              : low + (high - low) * work->uniforms[place + c];
  }
}

int main(int argc, char** argv) {
  static Work works[2];
  int failures = 0;
  for (int i = 1; i < argc; ++i) {
    varclock_model* model = varclock_open(argv[i], NULL);
    pthread_t threads[2];
    if (!model) return 1;
    for (int t = 0; t < 2; ++t)
      fill(&works[t], model), pthread_create(&threads[t], NULL, call_all, &works[t]);
    for (int t = 0; t < 2; ++t) pthread_join(threads[t], NULL);
    if (works[0].faults + works[1].faults > 0 || !(works[0].sum == works[1].sum))
      ++failures, printf("%s: %ld faults, and the sums %g and %g\n", argv[i], works[0].faults, works[0].sum,
                         works[1].sum);
    varclock_close(model);
  }
  return failures;
}
