#include "host/report/plasma_report.hpp"

#include "host/formats/json.hpp"
#include "host/formats/output_folder.hpp"
#include "host/formats/sample_files.hpp"
#include "host/transport/entrance.hpp"

namespace varclock {

std::string field_sentences(const MadeField& field) {
  const auto& [wanted, made, measures, strength, kurtosis] = field;
  return fmt::format(
             "synthetic field, {}^3 cells in a box of {:g} m, intermittency {:.3f}. As measured:\n"
             "  B_rms               {:.5g} T\n  B_rms/<|B|>         {:.4f}\n"
             "  correlation length  {:.4g} m, {:.4f} of the box ({:.4f} asked for)\n"
             "  divergence          {:.1e} of k B_rms\n",
             wanted.grid, wanted.box, made.intermittency, strength.rms, strength.rms / strength.mean,
             measures.correlation_ratio * wanted.box, measures.correlation_ratio, wanted.correlation_ratio,
             measures.divergence) +
         (kurtosis ? fmt::format("  entrance kurtosis   {:.2f}, with a cascade of strength {:.3f}\n",
                                 *kurtosis, wanted.cascade.value_or(0))
                   : "");
}

Figure spectrum_figure(const MadeField& field) {
  const auto& [wanted, made, measures, strength, kurtosis] = field;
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

std::string field_sentences(std::span<const SimulatedField> fields) {
  std::string text;
  for (const auto& [file, snapshot, measures, strength] : fields) {
    const double box = snapshot.field.side(0);
    text += fmt::format(
        "{}: simulated MHD field at time {:.1f}, {}^3 cells in a box of {:g} m. As measured:\n"
        "  B_rms               {:.5g} T\n  B_rms/<|B|>         {:.4f}\n"
        "  correlation length  {:.4g} m, {:.4f} of the box\n  spectral slope      {:.2f}\n"
        "  divergence          {:.1e} of k B_rms\n  magnetic energy     {:.2f} of the whole\n"
        "  cross helicity      {:.2f} of its limit\n  last shell          {:.2f} of the compensated "
        "spectrum's peak\n",
        file, snapshot.time, snapshot.field.grid[0].size, box, strength.rms, strength.rms / strength.mean,
        measures.correlation_ratio * box, measures.correlation_ratio, measures.slope(), measures.divergence,
        snapshot.magnetic_share, snapshot.alignment, snapshot.last_shell);
    if (!std::isnan(snapshot.correlation))
      text += fmt::format("  correlation         {:.2f} with the snapshot before\n", snapshot.correlation);
  }
  return text;
}

Figure spectrum_figure(std::span<const SimulatedField> fields) {
  Series mean{"mean of the snapshots", Style::kPoints, Colour::kBlue};
  Series power{"k^(-3/2)", Style::kThin, Colour::kBlack};
  for (int k = 1; 3 * k < fields[0].snapshot.field.grid[0].size; ++k) {
    mean.x.push_back(k);
    double& share = mean.y.emplace_back();
    for (const SimulatedField& field : fields)
      share += field.measures.spectrum[k] / static_cast<double>(fields.size());
  }
  power.x = {4, mean.x.back()};
  power.y = {mean.y[3], mean.y[3] * std::pow(mean.x.back() / 4, -1.5)};
  return {
      "Simulated MHD field", 1, {{"Spectrum", {"k (2π / box)", true}, {"share of B²", true}, {power, mean}}}};
}

ResultTable coefficients_table(const TransportCoefficients& measured,
                               const std::optional<TransportCoefficients>& random_walk) {
  ResultTable table{{{"method"}, {"d_v", "{:.5g}"}, {"kappa", "{:.5g}"}}};
  const auto add = [&](const char* method, double d_v, double kappa) {
    table.rows.push_back({method, d_v, d_v > 0 ? kappa : NAN});  // without scattering, no kappa
  };
  add("autocorrelation", measured.velocity_diffusion, measured.spatial_diffusion);
  if (!random_walk) return table;
  add("random walk", random_walk->velocity_diffusion, random_walk->spatial_diffusion);
  add("paper", 2 * random_walk->velocity_diffusion, random_walk->spatial_diffusion / 4);
  return table;
}

ResultTable ring_table(const DetectorImage& image, const Detector& detector, double speed) {
  ResultTable table;
  for (const char* name :
       {"image_radius", "ring_radius", "ring_excess_rms", "v_perp_paper", "v_perp_gaussian"})
    table.headings.push_back({name, "{:.5g}"});
  const double to_speed = speed / detector.distance;
  if (const std::optional<Ring>& ring = image.ring())
    table.rows.push_back({image.image_radius(), ring->radius, ring->excess_rms,
                          kPaperRingFactor * ring->excess_rms * to_speed,
                          smearing_of_ring(ring->radius, image.image_radius()) * to_speed});
  return table;
}

std::map<std::string, ResultTable> beam_tables(const TracedBeam& traced) {
  const BeamRecord& record = traced.record;
  const ResultTable::Heading along{"length", "{:.12g}"};
  ResultTable moments{{along,
                       {"vx_mean", "{:.10g}"},
                       {"vy_mean", "{:.10g}"},
                       {"v_perp_rms", "{:.10g}"},
                       {"vx_kurtosis", "{:.6g}"}}};
  ResultTable law{{along, {"variance", "{:.10g}"}, {"kurtosis", "{:.6g}"}}};
  ResultTable correlation{{along, {"autocorrelation", "{:.8g}"}, {"v_perp_rms_green_kubo", "{:.8g}"}}};
  // Velocities with no spread have no kurtosis. 0 keeps the table numeric.
  const auto kurtosis = [](const Moments& m) {
    return m.variance > 1e-20 * m.mean * m.mean ? m.kurtosis : 0;
  };
  for (int r = 0; r <= traced.beam.readouts; ++r) {
    const Moments& x = record.vx[r];
    const Moments& y = record.vy[r];
    const double length = traced.beam.length_at(r);
    if (!std::isnan(record.green_kubo[r]))
      correlation.rows.push_back(
          {length, record.autocorrelation[r], std::sqrt(std::max(0.0, record.green_kubo[r]))});
    if (r > 0)
      moments.rows.push_back({length, x.mean, y.mean, std::sqrt(record.v_perp_square(r)), kurtosis(x)});
    if (r >= traced.entrance_readout)
      law.rows.push_back({length, (x.variance + y.variance) / 2, (kurtosis(x) + kurtosis(y)) / 2});
  }
  ResultTable profile{{{"radius", "{:.6g}"}, {"flux", "{:.6g}"}}};
  const Histogram flux = traced.image.profile();
  for (std::size_t i = 0; i < flux.centres.size(); ++i)
    profile.rows.push_back({flux.centres[i], flux.density[i]});
  return {{"moments", moments},
          {"variance", law},
          {"autocorrelation", correlation},
          {"profile", profile},
          {"coefficients", coefficients_table(traced.coefficients, traced.random_walk)},
          {"ring", ring_table(traced.image, traced.detector, traced.beam.proton.speed())}};
}

Samples last_particles(const TracedBeam& traced) {
  Samples particles{{"x", "y", "z", "vx", "vy", "vz"}, {}};
  for (const auto& [position, direction] : traced.record.last) {
    const Vector3 v = direction * traced.beam.proton.speed();
    particles.values.insert(particles.values.end(), {position.x, position.y, position.z, v.x, v.y, v.z});
  }
  return particles;
}

Figure detector_figure(const TracedBeam& traced) {
  return {fmt::format("A beam of {}s through a {}", traced.species, traced.origin),
          2,
          {traced.image.image_panel("Detector"), traced.image.profile_panel()}};
}

void write_beam(const fs::path& folder, const TracedBeam& traced, const std::string& command) {
  const OutputFolder results(folder);
  write_samples(results / "entrance.csv", traced.entrance);
  write_samples(results / "particles.npy", last_particles(traced));
  for (const auto& [name, table] : beam_tables(traced)) write_file(results / (name + ".csv"), table.csv());
  const nlohmann::json manifest{{"command", command},
                                {"field", traced.origin},
                                {"seeds", {traced.beam.seed}},
                                {"device", traced.device},
                                {"steps", traced.steps},
                                {"charge", traced.beam.proton.charge},
                                {"rest_energy", traced.beam.proton.rest_energy},
                                {"entrance_length", traced.beam.length_at(traced.entrance_readout)}};
  write_file(results / "manifest.json", json_text(manifest, 2) + "\n");
  results.commit();
}

std::string beam_sentence(const fs::path& folder, const TracedBeam& traced) {
  const Beam& beam = traced.beam;
  const BeamRecord& record = traced.record;
  const int entrance = traced.entrance_readout;
  const Moments& start = record.vx[entrance];
  const auto spread = [&](int readout) { return record.vx[readout].variance + record.vy[readout].variance; };
  if (!(start.variance > 1e-20 * start.mean * start.mean))
    return fmt::format("The {} does not spread the particles, so there is nothing to train on.\n",
                       traced.origin);
  if (!(spread(beam.readouts) > spread(entrance)) || beam.count < kMinEntranceRows)
    return fmt::format(
        "There is nothing to train on: that needs {} particles, and a variance that grows between two "
        "readouts.\n",
        kMinEntranceRows);
  return fmt::format(
      "The entrance is at {:g} m of the {}. Next:\n  varclock train --entrance {} --columns vx --law {} "
      "--out model.safetensors\n",
      beam.length_at(entrance), traced.origin, shell_word((folder / "entrance.csv").string()),
      shell_word("table:" + (folder / "variance.csv").string()));
}

}  // namespace varclock
