#include <algorithm>

#include "host/cli/plasma_options.hpp"
#include "host/cli/shared_options.hpp"
#include "host/cli/subcommands.hpp"
#include "host/plasma/synthetic_field.hpp"

namespace varclock::cli {
namespace {

Figure spectrum_figure(const Turbulence& wanted, const GeneratedField& made, const FieldMeasures& measures) {
  Series measured{"measured", Style::kPoints, Colour::kBlue};
  Series asked{"asked for", Style::kThin, Colour::kBlack};
  for (int k = 1; 2 * k < wanted.grid; ++k) {
    measured.x.push_back(k);
    measured.y.push_back(measures.spectrum[k]);
    asked.y.push_back(measures.spectrum[1] * wanted.spectrum(k, made.bend) / wanted.spectrum(1, made.bend));
  }
  asked.x = measured.x;
  return {
      "Synthetic field", 1, {{"Spectrum", {"k (2π / box)", true}, {"share of B²", true}, {asked, measured}}}};
}

double solve_cascade(const RunOptions& run, const Turbulence& wanted, double kurtosis) {
  const auto field_at = cascades_of(run.context(), wanted);
  std::vector<double> measured;
  measured.reserve(kCascadeStrengths.size());
  for (const double strength : kCascadeStrengths) {
    measured.push_back(
        entrance_kurtosis(run.context(), field_at(strength).field, wanted.correlation_ratio * wanted.box));
  }
  return cascade_for(kurtosis, measured);
}

}  // namespace

void field_command(Arguments arguments) {
  Command command("varclock field",
                  "Make a synthetic turbulent magnetic field: periodic, with no divergence.",
                  "varclock field --grid 128 --out field.safetensors");
  Turbulence wanted;
  std::string out;
  std::string plot;
  std::optional<double> correlation_length;
  std::optional<double> kurtosis;
  command.integer({"--grid", "N", "Cells on each side", true}, wanted.grid, 8, kMaxGeneratedGrid);
  command.text({"--out", "FILE", "safetensors, or for a name in .raw CRPropa's layout", true}, out);
  add_quantity(command, {"--box", "LENGTH", "The side (461um)"}, Dimension::kLength, wanted.box);
  add_quantity(command, {"--rms-field", "FIELD", "(100kG)"}, Dimension::kField, wanted.rms);
  command.positive({"--correlation-ratio", "R", "The correlation length over the box (0.217)"},
                   wanted.correlation_ratio);
  add_quantity(command, {"--correlation-length", "LENGTH", "Or the length itself"}, Dimension::kLength,
               correlation_length);
  command.number({"--spectral-index", "S", "The spectrum falls as k^-S (1.5)"}, wanted.spectral_index);
  command.positive({"--rms-over-mean", "R", "Sets the intermittency so that B_rms/<|B|> is R (1.17)"},
                   wanted.rms_over_mean);
  command.number({"--intermittency", "MU", "Or sets it directly; 0 gives random phases"},
                 wanted.intermittency);
  command.positive(
      {"--entrance-kurtosis", "K",
       "Or a cascade over many scales that gives a beam this kurtosis after one correlation length"},
      kurtosis);
  command.number({"--cascade", "S", "Or that cascade's strength: the deviation of ln |B| in each octave"},
                 wanted.cascade);
  add_plot_option(command, plot, "the spectrum");
  RunOptions run(command);
  command.parse(arguments);

  const std::array ways{command.given("--rms-over-mean"), wanted.intermittency.has_value(),
                        kurtosis.has_value(), wanted.cascade.has_value()};
  if (std::ranges::count(ways, true) > 1)
    throw InputError("give only one of --rms-over-mean, --intermittency, --entrance-kurtosis and --cascade");
  if (correlation_length && command.given("--correlation-ratio"))
    throw InputError("give --correlation-ratio or --correlation-length, not both");
  if (correlation_length) wanted.correlation_ratio = *correlation_length / wanted.box;
  wanted.seed = run.seed;
  run.apply_without_device();
  check_writable(out);
  if (kurtosis) wanted.cascade = solve_cascade(run, wanted, *kurtosis);
  const GeneratedField made = generate_field(run.context(), wanted);
  write_field(out, made.field);

  const FieldMeasures measures = measure_field(run.context(), made.field);
  const FieldStrength strength = made.field.strength(run.context().threads);
  std::FILE* report = output_descriptor(out) == 1 ? stderr : stdout;
  fmt::print(report,
             "synthetic field, {}^3 cells in a box of {:g} m, intermittency {:.3f}. As measured:\n"
             "  B_rms               {:.5g} T\n  B_rms/<|B|>         {:.4f}\n"
             "  correlation length  {:.4g} m, {:.4f} of the box ({:.4f} asked for)\n"
             "  divergence          {:.1e} of k B_rms\n",
             wanted.grid, wanted.box, made.intermittency, strength.rms, strength.rms / strength.mean,
             measures.correlation_ratio * wanted.box, measures.correlation_ratio, wanted.correlation_ratio,
             measures.divergence);
  if (wanted.cascade) {
    fmt::print(report, "  entrance kurtosis   {:.2f}, with a cascade of strength {:.3f}\n",
               entrance_kurtosis(run.context(), made.field, wanted.correlation_ratio * wanted.box),
               *wanted.cascade);
  }
  if (!plot.empty()) write_plot(spectrum_figure(wanted, made, measures), plot);
}

}  // namespace varclock::cli
