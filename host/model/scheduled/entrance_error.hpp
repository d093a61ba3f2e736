// How the sampling error of an entrance of samples reaches a later time.
#pragma once

#include "host/model/surrogate.hpp"
#include "host/transport/problem.hpp"

namespace varclock {

// Each row of an entrance of samples, kicked directly a few times and then observed. This shows how the
// entrance's own error reaches what the detector sees.
struct EntranceImages {
  Samples seen;
  std::vector<Index> sources;  // the entrance's row for each
  double each_row;             // how many a row has, on average and by weight
};

EntranceImages entrance_images(const Problem& problem, const Readout& at, const Response& response,
                               std::uint64_t seed);

SourceError entrance_error(const Problem& problem, const Readout& at, const Response& response,
                           std::uint64_t seed);

}  // namespace varclock
