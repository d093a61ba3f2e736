#include "host/cli/subcommands.hpp"
#include "host/services/distribution_functions.hpp"
#include "host/services/probabilities.hpp"

namespace varclock::cli {
namespace {

template <class Request>
void for_each_row(Call& call,
                  Answer<std::vector<double>> (*service)(Engine&, const SharedModel&, const Request&)) {
  std::string out;
  call.output({"--out", "FILE", ".npy or .csv, with a column for each coordinate", true}, out);
  Request request(call);
  const SharedModel model = call.start_with_model();
  check_sample_output(out);
  write_samples(out, {model->columns, service(call.engine, model, request).result});
}

}  // namespace

void cdf_command(Call& call) { for_each_row(call, cdf); }
void score_command(Call& call) { for_each_row(call, score); }

void probabilities_command(Call& call) {
  std::string out;
  call.output({"--out", "FILE", ".npy of shape (rows, labels), or .csv", true}, out);
  ProbabilitiesRequest request(call);
  const SharedModel model = call.start_with_model();
  check_sample_output(out);
  const Samples chances = probabilities(call.engine, model, request).result;
  note("the labels are " + listed_labels(chances.columns));
  write_samples(out, chances);
}

void quantile_command(Call& call) {
  std::string out;
  call.output({"--out", "FILE", ".npy of shape (rows, levels, coordinates), or .csv", true}, out);
  QuantileRequest request(call);
  const SharedModel model = call.start_with_model();
  check_sample_output(out);
  Samples found{model->columns, quantile(call.engine, model, request).result};
  const Index levels = std::ssize(request.levels);
  std::vector<double> each_level(found.rows());
  for (Index i = 0; i < found.rows(); ++i) each_level[i] = request.levels[i % levels];
  if (lowercase_extension(out) != ".npy") found.add_column("level", each_level);
  SampleWriter::write_slices(out, found, found.rows() / levels);
}

}  // namespace varclock::cli
