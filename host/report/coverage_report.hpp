// How often a model's intervals cover, as tables, a sentence and a figure.
#pragma once

#include "host/formats/result_table.hpp"
#include "host/inference/coverage.hpp"

namespace varclock {

// The actual coverage at each of several nominal ones, with the standard error that right intervals would
// have.
ResultTable coverage_table(const Coverage& coverage);
ResultTable runs_table(const Coverage& coverage);
std::string coverage_sentence(const Coverage& coverage);
std::string coverage_json(const Coverage& coverage);
Figure coverage_figure(const Coverage& coverage);

}  // namespace varclock
