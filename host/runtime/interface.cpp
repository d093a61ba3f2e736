// The C interface: it turns exceptions into codes.
#include "varclock/runtime.h"

#include <algorithm>
#include <cstdio>

#include "host/base/error.hpp"
#include "host/runtime/worker.hpp"

// NOLINTBEGIN(readability-identifier-naming): the header's names
struct varclock_model {
  std::shared_ptr<const varclock::runtime::OpenModel> open;
};

struct varclock_worker {
  varclock::runtime::Worker rows;
  varclock_error last = {};
};
// NOLINTEND(readability-identifier-naming)

namespace varclock::runtime {
namespace {

template <class Work>
int guarded(varclock_error* error, const Work& work) noexcept {
  const auto report = [error](int code, const char* message) {
    if (error != nullptr) {
      error->code = code;
      error->message[std::string_view(message).copy(error->message, sizeof error->message - 1)] = 0;
    }
    return code;
  };
  try {
    work();
    return report(VARCLOCK_OK, "");
  } catch (const InputError& fault) {
    return report(VARCLOCK_BAD_INPUT, fault.what());
  } catch (const std::exception& fault) {
    return report(VARCLOCK_FAILURE, fault.what());
  }
}

void require_array(const void* array, std::size_t count, const char* name) {
  if (array == nullptr && count > 0) throw InputError("`{}` is NULL", name);
}

void spoil(double* results, std::size_t count) {
  if (results != nullptr) std::fill_n(results, count, NAN);
}

const Variable* variable_of(const varclock_model* model, int number) {
  return model != nullptr && number >= 0 && number < std::ssize(model->open->variables)
             ? &model->open->variables[number]
             : nullptr;
}

}  // namespace
}  // namespace varclock::runtime

namespace runtime = varclock::runtime;

varclock_model* varclock_open(const char* path, varclock_error* error) {
  std::unique_ptr<varclock_model> model;
  runtime::guarded(error, [&] {
    runtime::require_array(path, 1, "path");
    model = std::make_unique<varclock_model>(varclock_model{runtime::open_rows_model(path)});
  });
  return model.release();
}

varclock_worker* varclock_worker_for(const varclock_model* model, varclock_error* error) {
  varclock_worker* worker = nullptr;
  runtime::guarded(error, [&] {
    runtime::require_array(model, 1, "model");
    worker = new varclock_worker{runtime::Worker(model->open)};
  });
  return worker;
}

void varclock_close(varclock_model* model) { delete model; }
void varclock_worker_free(varclock_worker* worker) { delete worker; }

int varclock_columns(const varclock_model* model) {
  return model != nullptr ? static_cast<int>(model->open->columns()) : 0;
}
int varclock_conditions(const varclock_model* model) {
  return model != nullptr ? static_cast<int>(model->open->conditions.size()) : 0;
}
int varclock_uniforms(const varclock_model* model) { return varclock_columns(model) + 1; }

const char* varclock_name(const varclock_model* model, int variable) {
  const runtime::Variable* own = runtime::variable_of(model, variable);
  return own != nullptr ? own->name.c_str() : nullptr;
}

const char* varclock_unit(const varclock_model* model, int variable) {
  const runtime::Variable* own = runtime::variable_of(model, variable);
  return own != nullptr ? own->unit.c_str() : nullptr;
}

const char* varclock_label(const varclock_model* model, int variable, int number) {
  const runtime::Variable* own = runtime::variable_of(model, variable);
  return own != nullptr && number >= 0 && number < std::ssize(own->labels) ? own->labels[number].c_str()
                                                                           : nullptr;
}

int varclock_range(const varclock_model* model, int condition, double* low, double* high, double* usual) {
  if (condition < 0 || condition >= varclock_conditions(model)) return VARCLOCK_BAD_INPUT;
  const varclock::Condition& own = model->open->conditions[condition];
  if (low != nullptr) *low = own.low;
  if (high != nullptr) *high = own.high;
  if (usual != nullptr) *usual = own.usual.value_or(NAN);
  return VARCLOCK_OK;
}

int varclock_draw(varclock_worker* worker, size_t rows, const double* conditions, const double* uniforms,
                  double* values) {
  if (worker == nullptr) return VARCLOCK_BAD_INPUT;
  const runtime::OpenModel& model = worker->rows.model();
  const int code = runtime::guarded(&worker->last, [&] {
    runtime::require_array(conditions, rows * model.conditions.size(), "conditions");
    runtime::require_array(uniforms, rows, "uniforms");
    runtime::require_array(values, rows, "values");
    worker->rows.draw(static_cast<varclock::Index>(rows), conditions, uniforms, values);
  });
  if (code != VARCLOCK_OK) runtime::spoil(values, rows * model.columns());
  return code;
}

int varclock_log_prob(varclock_worker* worker, size_t rows, const double* conditions, const double* values,
                      double* logs, double* gradients) {
  if (worker == nullptr) return VARCLOCK_BAD_INPUT;
  const runtime::OpenModel& model = worker->rows.model();
  const int code = runtime::guarded(&worker->last, [&] {
    runtime::require_array(conditions, rows * model.conditions.size(), "conditions");
    runtime::require_array(values, rows, "values");
    runtime::require_array(logs, rows, "logs");
    worker->rows.densities(static_cast<varclock::Index>(rows), conditions, values, logs, gradients);
  });
  if (code == VARCLOCK_OK) return code;
  runtime::spoil(logs, rows);
  runtime::spoil(gradients, rows * model.variables.size());
  return code;
}

const char* varclock_message(const varclock_worker* worker) {
  return worker != nullptr ? worker->last.message : "`worker` is NULL";
}
size_t varclock_extrapolated(const varclock_worker* worker) {
  return worker != nullptr ? worker->rows.extrapolated() : 0;
}
