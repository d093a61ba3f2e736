// The tables, sentences and figures of path models.
#pragma once

#include "host/formats/result_table.hpp"
#include "host/inference/path_validation.hpp"
#include "host/model/surrogate.hpp"

namespace varclock {

std::string learned_paths_sentence(const PathModel& model);

// A row for each quantity and lag, with a column for each of the three sets.
ResultTable validation_table(const PathValidation& found);
std::string verdict_sentence(const PathValidation& found);
std::string verdict_json(const PathValidation& found);
Figure validation_figure(const PathValidation& found);

}  // namespace varclock
