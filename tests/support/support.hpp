// What all suites share. Every comparison here fails on NaN.
#pragma once

#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <ostream>
#include <string>
#include <vector>

#include "host/base/error.hpp"
#include "host/formats/process.hpp"
#include "host/model/scheduled/draws.hpp"
#include "host/model/scheduled/training.hpp"
#include "host/transport/law_file.hpp"

#define CHECK_NEAR(value, expected, tolerance) CHECK_LE(std::abs((value) - (expected)), tolerance)
#define CHECK_RELATIVE(value, expected, tolerance) CHECK_LE(std::abs((value) / (expected)-1), tolerance)
#define CHECK_REFUSED(expression, words) \
  CHECK_THROWS_WITH_AS(expression, doctest::Contains(words), varclock::InputError)

namespace varclock::test {

inline const Context kSilent;

// NaN if the sizes differ or anything is NaN.
template <class A, class B>
double largest_difference(const A& a, const B& b) {
  double largest = a.size() == b.size() && !a.empty() ? 0 : NAN;
  for (std::size_t i = 0; i < std::min(a.size(), b.size()); ++i) {
    const double difference = std::abs(static_cast<double>(a[i]) - b[i]);
    if (std::isnan(difference) || difference > largest) largest = difference;
  }
  return largest;
}

inline double mean_difference(const std::vector<double>& a, const std::vector<double>& b) {
  double sum = a.size() == b.size() ? 0 : NAN;
  for (std::size_t i = 0; i < std::min(a.size(), b.size()); ++i) sum += std::abs(a[i] - b[i]);
  return sum / static_cast<double>(a.size());
}

// Runs `body` on each back end of this executable.
void each_backend(const std::function<void(Backend&)>& body);
Backend& cpu_backend();
// Another on the same instruction set.
std::unique_ptr<Backend> new_cpu_backend(const Context& context);

std::vector<double> normals(Index count, std::uint64_t seed);
std::vector<float> normal_floats(Index count, std::uint64_t seed, double scale = 1);
// Skewed and correlated, with an offset.
Samples synthetic_samples(Index rows, int dims, std::uint64_t seed);

Problem standard_problem(PropagatorSpec kernel = {});
// The default training of standard_problem(), done once.
const Model& standard_model();
// A row of the table in docs/method.md: an error of the trained model, of the same without learning, and of
// the simplest direct method. The first must be within `bound`, and the second beyond it.
void check_learned(const std::string& what, const Model& model,
                   const std::function<double(const Model&)>& error, double direct, double bound);

// The largest error over `times`, beside the closed forms. The variance's is relative.
struct MomentErrors {
  double variance, kurtosis;
};
MomentErrors worst_errors(const Problem& problem, const std::vector<double>& times, const MomentTable& table,
                          double k0);
// Both of them as rows, beside a million direct draws. Only the kurtosis has to be learned.
void check_learned_moments(const std::string& what, const Model& model, const std::vector<double>& times,
                           std::optional<double> k0, const MomentErrors& bounds);

bool contains(const std::string& text, const std::string& words);

// Untrained, but with every weight random, so that no path through the network is switched off.
// It has no mixture unless that is asked for.
Model random_model(Problem problem, TrainingOptions options);

// Of one column, from the exact marginal.
double ks_from_exact(const Model& model, const Samples& samples, int column, double time, double k0 = 0);

fs::path test_data(const std::string& name);
// Empty, after reporting a skip, if the real measurements are not beside the checkout.
fs::path shared_data(const std::string& name);

// Runs an executable of this build in `folder`. The words of `line` are split at spaces.
ProcessResult run_in(const TemporaryFolder& folder, const std::string& line,
                     const std::vector<std::string>& more = {});
// The same, requiring success, and returning standard output.
std::string succeed(const TemporaryFolder& folder, const std::string& line,
                    const std::vector<std::string>& more = {});
// Requires exit status 2 and a message with these words.
void check_bad_input(const TemporaryFolder& folder, const std::string& line, const std::string& words);
Table table_from(const std::string& text, const TableOptions& options = {});
const std::vector<double>& column_of(const Table& table, const std::string& name);

}  // namespace varclock::test
