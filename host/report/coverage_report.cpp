#include "host/report/coverage_report.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"
#include "host/formats/json.hpp"
#include "host/report/joint_panels.hpp"

namespace varclock {
namespace {

double error_at(const Coverage& coverage, double nominal) {
  return std::sqrt(nominal * (1 - nominal) / static_cast<double>(coverage.runs[0].size()));
}

}  // namespace

ResultTable coverage_table(const Coverage& coverage) {
  ResultTable table{{{"parameter"}, {"nominal"}, {"actual", "{:.4f}"}, {"error", "{:.4f}"}}};
  for (std::size_t p = 0; p < coverage.names.size(); ++p) {
    for (const double nominal : {0.5, 0.68, 0.8, 0.9, 0.95, 0.99})
      table.rows.push_back(
          {coverage.names[p], nominal, coverage.actual(p, nominal), error_at(coverage, nominal)});
  }
  return table;
}

ResultTable runs_table(const Coverage& coverage) {
  ResultTable table{
      {{"run", "{:.0f}"}, {"parameter"}, {"truth"}, {"estimate"}, {"level", "{:.4f}"}, {"rank", "{:.4f}"}}};
  for (std::size_t run = 0; run < coverage.runs[0].size(); ++run) {
    for (std::size_t p = 0; p < coverage.names.size(); ++p) {
      const RunFit& own = coverage.runs[p][run];
      table.rows.push_back(
          {static_cast<double>(run + 1), coverage.names[p], own.truth, own.estimate, own.level(), own.rank});
    }
  }
  return table;
}

std::string coverage_sentence(const Coverage& coverage) {
  std::vector<std::string> shares;
  shares.reserve(coverage.names.size());
  for (std::size_t p = 0; p < coverage.names.size(); ++p)
    shares.push_back(fmt::format("{} in {:.0f}%", excerpt(coverage.names[p]),
                                 100 * coverage.actual(p, Coverage::kNominal)));
  return fmt::format("Over {} runs the 95% intervals cover {}, {}.", coverage.runs[0].size(), join(shares),
                     coverage.holds()
                         ? fmt::format("which agrees with their claim to within ±{:.0f}%, or exceeds it",
                                       200 * error_at(coverage, Coverage::kNominal))
                         : fmt::format("which is too seldom (p = {:.2g}); check that these runs are made as "
                                       "the training runs were, or learn from more runs",
                                       coverage.p_value()));
}

std::string coverage_json(const Coverage& coverage) {
  nlohmann::ordered_json json{{"fits", coverage.holds()},
                              {"p_value", coverage.p_value()},
                              {"significance", ValidationResult::kSignificance},
                              {"verdict", coverage_sentence(coverage)},
                              {"runs", coverage.runs[0].size()}};
  for (std::size_t p = 0; p < coverage.names.size(); ++p)
    json["coverage"][coverage.names[p]] = coverage.actual(p, Coverage::kNominal);
  return json_text(json, 2) + "\n";
}

Figure coverage_figure(const Coverage& coverage) {
  const std::vector<double> levels = linear_spaced(0, 1, 101);
  Series right{"right intervals, within 2 standard errors", Style::kThin, Colour::kGrey, levels, levels};
  for (const double level : levels) {
    right.low.push_back(std::max(0.0, level - 2 * error_at(coverage, level)));
    right.high.push_back(std::min(1.0, level + 2 * error_at(coverage, level)));
  }
  Panel panel{
      "", {"nominal coverage", false, {{0, 1}}}, {"actual coverage", false, {{0, 1}}}, {right}, "top left"};
  for (std::size_t p = 0; p < coverage.names.size(); ++p) {
    Series& line =
        panel.series.emplace_back(Series{excerpt(coverage.names[p]), Style::kLine, nth_colour(p), levels});
    for (const double level : levels) line.y.push_back(coverage.actual(p, level));
  }
  std::vector<std::vector<double>> ranks;
  for (const std::vector<RunFit>& runs : coverage.runs)
    std::ranges::transform(runs, std::back_inserter(ranks.emplace_back()), &RunFit::rank);
  return {fmt::format("The intervals of {} runs at known parameters", coverage.runs[0].size()),
          2,
          {panel, rank_panel("", coverage.names, ranks)},
          5.6,
          5};
}

}  // namespace varclock
