/* A small transport code, with invented physics: particles cross a slab, and lose energy and turn in each of
 * many collisions.
 *
 *   transport > steps.csv     follows single steps collision by collision, as rows to learn from
 *   transport MODEL           crosses the slab in that way, and again with each step drawn from the model */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <varclock/runtime.h>

enum { kRows = 10000, kParticles = 4000, kStepsInSlab = 10, kCollisionsInStep = 1000 };

typedef struct {
  double loss, turn; /* the model's columns */
} Step;

/* Knuth's linear congruential generator. A real code brings its own. */
static double uniform(uint64_t* state) {
  *state = *state * 6364136223846793005U + 1442695040888963407U;
  return ((double)(*state >> 11U) + 0.5) * 0x1p-53;
}

/* Losses fall as Rutherford's do, from 1 to 300 times the least. */
static Step step_by_collisions(double energy, uint64_t* state) {
  Step step = {0, 0};
  for (int i = 0; i < kCollisionsInStep; ++i) {
    const double loss = 0.002 / (energy * (1 - uniform(state) * (1 - 1.0 / 300)));
    step.loss += loss;
    step.turn += sqrt(loss) / energy * cos(6.283185307179586 * uniform(state));
  }
  return step;
}

static Step step_by_model(double energy, uint64_t* state, varclock_worker* worker) {
  double uniforms[3], drawn[2];
  for (int i = 0; i < 3; ++i) uniforms[i] = uniform(state);
  if (varclock_draw(worker, 1, &energy, uniforms, drawn) != VARCLOCK_OK) {
    fprintf(stderr, "%s\n", varclock_message(worker));
    exit(1);
  }
  return (Step){drawn[0], drawn[1]};
}

static void cross_slab(const char* name, varclock_worker* worker) {
  uint64_t state = 2;
  double sum = 0, squares = 0, turns = 0;
  const clock_t start = clock();
  for (int particle = 0; particle < kParticles; ++particle) {
    double energy = 20, angle = 0;
    for (int i = 0; i < kStepsInSlab; ++i) {
      const Step step = worker ? step_by_model(energy, &state, worker) : step_by_collisions(energy, &state);
      energy -= step.loss;
      angle += step.turn;
    }
    sum += energy / kParticles;
    squares += energy * energy / kParticles;
    turns += angle * angle / kParticles;
  }
  printf("%s,%.4f,%.4f,%.4f,%.2f\n", name, sum, sqrt(squares - sum * sum), sqrt(turns),
         1e6 * (double)(clock() - start) / CLOCKS_PER_SEC / (kParticles * kStepsInSlab));
}

int main(int argc, char** argv) {
  if (argc < 2) {
    uint64_t state = 1;
    puts("energy,loss,turn");
    for (int row = 0; row < kRows; ++row) {
      const double energy = 10 + 11 * uniform(&state);
      const Step step = step_by_collisions(energy, &state);
      printf("%.9g,%.9g,%.9g\n", energy, step.loss, step.turn);
    }
    return 0;
  }
  varclock_error error;
  varclock_model* model = varclock_open(argv[1], &error);
  varclock_worker* worker = model ? varclock_worker_for(model, &error) : NULL;
  if (!worker || varclock_columns(model) != 2 || varclock_conditions(model) != 1) {
    fprintf(stderr, "%s\n", worker ? "the model must be of loss and turn, given the energy" : error.message);
    return VARCLOCK_BAD_INPUT;
  }
  puts("steps,mean_energy,energy_spread,rms_angle,microseconds_a_step");
  cross_slab("collisions", NULL);
  cross_slab("model", worker);
  if (varclock_extrapolated(worker) > 0)
    fprintf(stderr, "%zu steps were extrapolated\n", varclock_extrapolated(worker));
  varclock_worker_free(worker);
  varclock_close(model);
  return 0;
}
