#include "host/services/loss_curve.hpp"

#include "host/formats/result_table.hpp"

namespace varclock {
namespace {

ResultTable loss_table(const LossCurve& curve) {
  ResultTable table{{{"task"}, {"run"}, {"step"}, {"loss", "{:.7g}"}}};
  for (double number = 1; const LossCurve::Run& run : curve.runs) {
    for (std::size_t i = 0; i < run.steps.size(); ++i)
      table.rows.push_back({run.task, number, run.steps[i], run.losses[i]});
    ++number;
  }
  return table;
}

// A panel for each task, in which its runs follow each other.
Figure loss_figure(const LossCurve& curve) {
  Figure figure{"The loss of single batches"};
  for (const LossCurve::Run& run : curve.runs) {
    if (run.steps.empty()) continue;
    if (figure.panels.empty() || figure.panels.back().title != run.task)
      figure.panels.push_back({run.task, {"optimiser step"}, {"loss"}});
    std::vector<Series>& lines = figure.panels.back().series;
    const double before = lines.empty() ? 0 : lines.back().x.back();
    lines.push_back({"", Style::kLine, nth_colour(lines.size()), run.steps, run.losses});
    for (double& step : lines.back().x) step += before;
  }
  if (figure.panels.empty())
    figure.panels.push_back({"no step was taken", {}, {}, {{"", Style::kLine, Colour::kBlack, {0}, {0}}}});
  figure.columns = static_cast<int>(figure.panels.size());
  return figure;
}

}  // namespace

LossCurveOption::LossCurveOption(Options& declared) {
  declared.group("Options");
  declared.output({"--loss-table", "FILE", "Write the loss curve as a .csv"}, table_);
  declared.custom({"--loss-plot", "FILE", "Plot it (.png, .svg or .pdf)"},
                  [this, &declared](const std::string& name) {
                    check_plot_output(plot_ = name);
                    declared.add_output(name);
                  });
}

void LossCurveOption::record(const Context& context, const std::function<void()>& training) const {
  if (table_.empty() && plot_.empty()) return training();
  if (!table_.empty()) check_writable(table_);
  *context.losses = {};
  const auto write = [&] {
    const LossCurve curve = std::exchange(*context.losses, {.is_recording = false});
    if (!table_.empty()) write_file(table_, loss_table(curve).csv());
    if (!plot_.empty()) write_plot(loss_figure(curve), plot_);
  };
  try {
    training();
  } catch (...) {
    context.losses->is_recording = false;
    if (!context.losses->runs.empty()) write();
    throw;
  }
  write();
}

}  // namespace varclock
