// What a detector does to rows: it blurs them, sees only those in a window, and may put them in bins.
// All is in the user's units.
#pragma once

#include <cmath>
#include <vector>

#include "host/base/conditioned_rows.hpp"
#include "kernels/context.hpp"

namespace varclock {

// Of one column.
struct Channel {
  double resolution = 0;  // the standard deviation of the blur
  double low = -HUGE_VAL, high = HUGE_VAL;
  int bins = 0;  // equal parts of the window; 0 if it reports values

  bool sees(double value) const { return value > low && value < high; }
  double bin_width() const { return (high - low) / bins; }
  // Of a value that it sees: the centre of its bin.
  double report(double value) const;
};

struct Response {
  std::vector<Channel> channels = {};  // one for each column, or none for a perfect detector

  bool is_perfect() const { return channels.empty(); }
  bool has_bins() const { return !is_perfect() && channels[0].bins > 0; }
  Response of_column(int column) const { return is_perfect() ? Response{} : Response{{channels[column]}}; }
  bool sees(std::span<const double> row) const;

  // The rows as it would report them. They are numbered from `first`, which fixes their blur. `kept` gets
  // the numbers of those that it sees.
  Samples observe(Samples rows, std::uint64_t seed, Index first = 0,
                  std::vector<Index>* kept = nullptr) const;
};

// A model's rows as it would report them. Refuses a window that leaves too few to judge by.
Samples seen_by(const Response& response, Samples drawn, std::uint64_t seed);

// As the user states a detector. Each list is empty, or has one entry for all columns or one for each.
struct ResponseOptions {
  std::vector<double> resolutions = {};
  std::vector<std::pair<double, double>> windows = {};
  bool histogram = false;  // the rows are the centres of bins, and their weights are counts

  bool is_empty() const { return resolutions.empty() && windows.empty() && !histogram; }
};

// The most rows that a histogram stands for. Larger counts are scaled down, which widens the intervals.
inline constexpr double kMostCounts = 2e7;

struct Observation {
  Response response;
  Samples rows;                // those in the window; of a histogram, one for each count
  std::vector<Index> sources;  // for each, the given row that it is
};

// `name` is for messages.
Observation observation_of(const Context& context, const std::string& name, const Samples& given,
                           const ResponseOptions& options);
// The same in place, with the rows' conditions.
Response keep_observed(const Context& context, const std::string& name, ConditionedRows& rows,
                       const ResponseOptions& options);

}  // namespace varclock
