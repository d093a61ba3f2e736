// A model's rows as a snapshot's detector would report them.
#pragma once

#include "host/transport/problem.hpp"
#include "host/transport/response.hpp"

namespace varclock {

// Refuses a window that leaves too few to judge by.
Samples seen_by(const Response& response, Samples drawn, std::uint64_t seed);

// The same for one column of a baseline, which is left as it is if none of it is seen.
std::vector<double> baseline_seen_by(const Response& response, int column, std::vector<double> values);

// Each row of an entrance of samples, kicked directly a few times and then observed. This shows how the
// entrance's own error reaches what the detector sees.
struct EntranceImages {
  Samples seen;
  std::vector<Index> sources;  // the entrance's row for each
  double each_row;             // how many a row has, on average and by weight
};

EntranceImages entrance_images(const Problem& problem, const Readout& at, const Response& response,
                               std::uint64_t seed);

}  // namespace varclock
