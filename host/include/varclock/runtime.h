/* A varclock model inside another program: draws, log densities and their gradients. See docs/runtime.md.
 *
 * Arrays are doubles, row by row, in the units that the model was trained in. Nothing here throws, prints or
 * exits. A call that succeeds takes nothing from the heap. */
#ifndef VARCLOCK_RUNTIME_H
#define VARCLOCK_RUNTIME_H

/* NOLINTBEGIN(modernize-*, readability-identifier-naming, cppcoreguidelines-*, performance-enum-size): C */
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct varclock_model varclock_model;   /* never changes, so any threads may share it */
typedef struct varclock_worker varclock_worker; /* for one thread at a time */

/* What a call returns. */
enum { VARCLOCK_OK = 0, VARCLOCK_FAILURE = 1, VARCLOCK_BAD_INPUT = 2 };

typedef struct varclock_error {
  int code;
  char message[512];
} varclock_error;

/* Both return NULL if they fail, and say why in `error`, unless that is NULL. */
varclock_model* varclock_open(const char* path, varclock_error* error);
varclock_worker* varclock_worker_for(const varclock_model* model, varclock_error* error);
/* In either order. */
void varclock_close(varclock_model* model);
void varclock_worker_free(varclock_worker* worker);

/* The numbers in one row of values, of conditions, and of uniform random numbers. */
int varclock_columns(const varclock_model* model);
int varclock_conditions(const varclock_model* model);
int varclock_uniforms(const varclock_model* model);
/* A variable is a column or, after those, a condition. These give NULL beyond the last. */
const char* varclock_name(const varclock_model* model, int variable);
const char* varclock_unit(const varclock_model* model, int variable);
/* A category of text is passed as the number of its label, from 0. */
const char* varclock_label(const varclock_model* model, int variable, int number);
/* The range that a condition was trained on, and the value that varclock takes if none is given, or NaN. */
int varclock_range(const varclock_model* model, int condition, double* low, double* high, double* usual);

/* One draw for each row of conditions, from independent uniform numbers from 0 to 1. */
int varclock_draw(varclock_worker* worker, size_t rows, const double* conditions, const double* uniforms,
                  double* values);
/* The log density of each row, in nats. `gradients` is NULL, or gets the derivative along each variable. */
int varclock_log_prob(varclock_worker* worker, size_t rows, const double* conditions, const double* values,
                      double* logs, double* gradients);

/* Why the worker's last call failed. All the results of such a call are NaN. */
const char* varclock_message(const varclock_worker* worker);
/* How many of all its rows so far had a condition beyond the trained range, and so were extrapolated. */
size_t varclock_extrapolated(const varclock_worker* worker);

#ifdef __cplusplus
}
#endif
/* NOLINTEND(modernize-*, readability-identifier-naming, cppcoreguidelines-*, performance-enum-size) */

#endif
