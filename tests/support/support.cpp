#include "tests/support/support.hpp"

#include <random>
#include <sstream>

#include "host/base/text.hpp"
#include "host/model/open_backend.hpp"
#include "nn/optimiser.hpp"
#include "nn/parameters.hpp"

namespace varclock::test {

std::unique_ptr<Backend> new_cpu_backend(const Context& context) {
  const char* name = std::getenv("VARCLOCK_SIMD");
  return open_backend(
      context, {.name = "cpu", .simd = name != nullptr ? std::optional<std::string>(name) : std::nullopt});
}

Backend& cpu_backend() {
  static const std::unique_ptr<Backend> backend = new_cpu_backend({});
  return *backend;
}

std::vector<double> normals(Index count, std::uint64_t seed) {
  std::mt19937_64 engine(seed);
  std::normal_distribution<double> normal;
  std::vector<double> values(count);
  for (double& value : values) value = normal(engine);
  return values;
}

std::vector<float> normal_floats(Index count, std::uint64_t seed, double scale) {
  std::vector<float> values;
  for (const double value : normals(count, seed)) values.push_back(static_cast<float>(scale * value));
  return values;
}

Samples synthetic_samples(Index rows, int dims, std::uint64_t seed) {
  Samples samples{{}, normals(rows * dims, seed)};
  for (int j = 0; j < dims; ++j) samples.columns.push_back("c" + std::to_string(j));
  for (Index i = 0; i < rows * dims; ++i) {
    samples.values[i] =
        3 + 0.5 * std::exp(0.5 * samples.values[i]) + (i % dims > 0 ? 0.7 * samples.values[i - 1] : 0);
  }
  return samples;
}

Problem standard_problem(PropagatorSpec kernel) {
  return Problem::student_t({{0.5, 1, 1.5}}, formula_clock("telegraph:0.2"), 0.08, std::move(kernel));
}

const Model& standard_model() {
  static const Model model = trained_model(standard_problem(), {}, cpu_backend());
  return model;
}

void check_learned(const std::string& what, const Model& model,
                   const std::function<double(const Model&)>& error, double direct, double bound) {
  const double trained = error(model);
  const double untrained = error(without_learning(model));
  MESSAGE(fmt::format("ACCURACY {}: trained {:.2g}, untrained {:.2g}, direct {:.2g}", what, trained,
                      untrained, direct));
  CHECK_LE(trained, bound);
  CHECK_GT(untrained, bound);
}

MomentErrors worst_errors(const Problem& problem, const std::vector<double>& times, const MomentTable& table,
                          double k0) {
  std::vector<double> variance;
  std::vector<double> kurtosis;
  for (std::size_t t = 0; t < times.size(); ++t) {
    const Moments exact = problem.exact_moments(0, times[t], k0);
    variance.push_back(table[t][0].variance / exact.variance - 1);
    kurtosis.push_back(table[t][0].kurtosis - exact.kurtosis);
  }
  const std::vector<double> zeros(times.size());
  return {largest_difference(variance, zeros), largest_difference(kurtosis, zeros)};
}

void check_learned_moments(const std::string& what, const Model& model, const std::vector<double>& times,
                           std::optional<double> k0, const MomentErrors& bounds) {
  const auto errors = [&](const Model& one) {
    return worst_errors(one.problem, times, quadrature_moments(one, cpu_backend(), times, {.k0 = k0}),
                        k0.value_or(0));
  };
  const std::vector<double> some{times.front(), times[times.size() / 2], times.back()};
  const MomentErrors direct = worst_errors(
      model.problem, some, direct_moments(model, cpu_backend(), some, 1'000'000, {.k0 = k0}), k0.value_or(0));
  check_learned(
      what + ", kurtosis", model, [&](const Model& one) { return errors(one).kurtosis; }, direct.kurtosis,
      bounds.kurtosis);
  const double variance = errors(model).variance;
  MESSAGE(fmt::format("ACCURACY {}, variance: trained {:.2g}, untrained {:.2g}, direct {:.2g}", what,
                      variance, errors(without_learning(model)).variance, direct.variance));
  CHECK_LE(variance, bounds.variance);
}

bool contains(const std::string& text, const std::string& words) {
  return text.find(words) != std::string::npos;
}

Model random_model(Problem problem, TrainingOptions options) {
  options.mixture_parts = options.mixture_parts.value_or(0);
  Model model = make_model(std::move(problem), options);
  std::vector<float> weights = initial_weights(model.settings.net, 7, false);
  const std::vector<float> noise = normal_floats(std::ssize(weights), 8, 0.02);
  for (std::size_t i = 0; i < weights.size(); ++i) weights[i] += noise[i];
  model.state = fresh_state(weights);
  return model;
}

double ks_from_exact(const Model& model, const Samples& samples, int column, double time, double k0) {
  const Readout at = model.problem.readout(time);
  const Mixture exact = model.problem.exact_marginal(column, at.variance, k0);
  std::vector<double> values = samples.column(column);
  cpu_backend().sort(values);
  return ks_distance(
      values, [&](double x) { return exact.cdf((x - at.frame.origin[column]) / at.frame.scale_of(column)); });
}

fs::path test_data(const std::string& name) { return fs::path(VARCLOCK_SOURCE_DIR) / "tests/data" / name; }

fs::path shared_data(const std::string& name) {
  fs::path path = fs::path(VARCLOCK_SOURCE_DIR) / "../shared/data" / name;
  if (fs::exists(path)) return path;
  MESSAGE("SKIPPED: the real measurements are not here: " << name);
  return {};
}

ProcessResult run_in(const TemporaryFolder& folder, const std::string& line,
                     const std::vector<std::string>& more) {
  std::vector<std::string> words = split(line, ' ');
  words[0] = fs::path(VARCLOCK_BIN_DIR) / words[0];
  words.insert(words.end(), more.begin(), more.end());
  return run_process(words, folder.path());
}

std::string succeed(const TemporaryFolder& folder, const std::string& line,
                    const std::vector<std::string>& more) {
  const ProcessResult result = run_in(folder, line, more);
  INFO(line << "\n" << result.errors);
  REQUIRE_EQ(result.status, 0);
  return result.output;
}

void check_bad_input(const TemporaryFolder& folder, const std::string& line, const std::string& words) {
  const ProcessResult result = run_in(folder, line);
  INFO(line << "\n" << result.errors);
  CHECK_EQ(result.status, 2);
  CHECK_NE(result.errors.find(words), std::string::npos);
}

Table table_from(const std::string& text, const TableOptions& options) {
  std::istringstream stream(text);
  return read_table(kSilent, stream, "table", options);
}

const std::vector<double>& column_of(const Table& table, const std::string& name) {
  return table.numbers(table.require(name));
}

}  // namespace varclock::test
