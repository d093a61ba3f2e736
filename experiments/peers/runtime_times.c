/* Times the runtime's calls on one model: microseconds for one row at new conditions on every call, and for
 * each of 100,000 rows. verbs.py runs it. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <varclock/runtime.h>

enum { kRows = 100000, kSingleRows = 2000, kMostNumbers = 20 };

static double conditions[kRows * kMostNumbers], uniforms[kRows * kMostNumbers], values[kRows * kMostNumbers];
static double logs[kRows], gradients[kRows * kMostNumbers];

static double uniform(void) { return (rand() + 0.5) / (RAND_MAX + 1.0); }

static double microseconds(const varclock_model* model, varclock_worker* worker, int verb, size_t rows,
                           size_t calls) {
  const size_t count = varclock_conditions(model), columns = varclock_columns(model);
  const clock_t start = clock();
  for (size_t i = 0; i < calls; ++i) {
    const double* at = conditions + i * count;
    if (verb == 0
            ? varclock_draw(worker, rows, at, uniforms + i * varclock_uniforms(model), values + i * columns)
            : varclock_log_prob(worker, rows, at, values + i * columns, logs, verb == 2 ? gradients : NULL)) {
      fprintf(stderr, "%s\n", varclock_message(worker));
      exit(1);
    }
  }
  return 1e6 * (double)(clock() - start) / CLOCKS_PER_SEC / (double)(rows * calls);
}

int main(int argc, char** argv) {
  varclock_model* model = argc == 2 ? varclock_open(argv[1], NULL) : NULL;
  varclock_worker* worker = varclock_worker_for(model, NULL);
  if (!worker || varclock_columns(model) + varclock_conditions(model) > kMostNumbers) return 2;
  const int count = varclock_conditions(model);
  for (int i = 0; i < kRows * kMostNumbers; ++i) uniforms[i] = uniform();
  for (int is_batch = 0; is_batch < 2; ++is_batch) {
    for (int i = 0; i < kRows * count; ++i) {
      double low = 0, high = 0, usual = 0;
      varclock_range(model, i % count, &low, &high, &usual);
      conditions[i] = is_batch && i >= count ? conditions[i - count]
                      : isnan(usual)         ? low + (high - low) * (0.05 + 0.9 * uniform())
                                             : usual;
    }
    for (int verb = 0; verb < 3; ++verb)
      printf("%g\n", microseconds(model, worker, verb, is_batch ? kRows : 1, is_batch ? 1 : kSingleRows));
  }
  varclock_worker_free(worker);
  varclock_close(model);
  return 0;
}
