// A model as the runtime holds it: all that its workers share.
#pragma once

#include <filesystem>

#include "host/model/row_worker.hpp"
#include "host/model/surrogate.hpp"

namespace varclock::runtime {

struct Variable {
  std::string name, unit;
  std::vector<std::string> labels;
};

class OpenModel {
 public:
  virtual ~OpenModel() = default;

  std::vector<Variable> variables;  // the columns, and then the conditions
  std::vector<Condition> conditions;
  std::vector<std::pair<double, double>> trusted;  // of each condition
  bool has_density = true;
  bool batches_places = true;  // rows with different conditions go through its networks together

  Index columns() const { return std::ssize(variables) - std::ssize(conditions); }
  // The back end is a CPU of one thread. Both must outlive the worker.
  virtual std::unique_ptr<RowWorker> worker(Backend& backend) const = 0;

 protected:
  // After the conditions are set.
  void name_variables(std::span<const std::string> names, const Meanings& meanings);
};

std::shared_ptr<const OpenModel> open_rows_model(const std::filesystem::path& path);

}  // namespace varclock::runtime
