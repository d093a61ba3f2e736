/* One draw from any model, in the middle of its conditions, with its log density and that one's gradient. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <varclock/runtime.h>

enum { kMostColumns = 16, kMostConditions = 64 };

int main(int argc, char** argv) {
  varclock_error error;
  varclock_model* model = varclock_open(argc > 1 ? argv[1] : "model.safetensors", &error);
  varclock_worker* worker = model ? varclock_worker_for(model, &error) : NULL;
  if (!worker) {
    fprintf(stderr, "%s\n", error.message);
    return error.code;
  }
  const int columns = varclock_columns(model), count = varclock_conditions(model);
  double conditions[kMostConditions], uniforms[kMostColumns + 1], values[kMostColumns];
  double log_density = 0, gradient[kMostColumns + kMostConditions];
  for (int c = 0; c < count; ++c) {
    double low = 0, high = 0, usual = 0;
    varclock_range(model, c, &low, &high, &usual);
    conditions[c] = varclock_label(model, columns + c, 0) ? 0 : isnan(usual) ? (low + high) / 2 : usual;
  }
  for (int i = 0; i < varclock_uniforms(model); ++i) uniforms[i] = (rand() + 0.5) / (RAND_MAX + 1.0);

  int code = varclock_draw(worker, 1, conditions, uniforms, values);
  if (code == VARCLOCK_OK) code = varclock_log_prob(worker, 1, conditions, values, &log_density, gradient);
  if (code == VARCLOCK_OK) {
    printf("log density %.9g\n", log_density);
    for (int v = 0; v < columns + count; ++v)
      printf("%s = %.9g, with the slope %.9g\n", varclock_name(model, v),
             v < columns ? values[v] : conditions[v - columns], gradient[v]);
  } else {
    fprintf(stderr, "%s\n", varclock_message(worker));
  }
  varclock_worker_free(worker);
  varclock_close(model);
  return code;
}
