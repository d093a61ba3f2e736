#include "host/cli/reports.hpp"

#include "host/formats/json.hpp"

namespace varclock::cli {

using enum Comparison::Role;

std::string moments_csv(const Model& model, std::span<const double> times, const MomentTable& moments,
                        double k0) {
  const Entrance& entrance = model.problem.entrance();
  std::string csv = kMomentsHeading;
  for (std::size_t t = 0; t < times.size(); ++t) {
    for (int j = 0; j < entrance.dims(); ++j) {
      const Moments& m = moments[t][j];
      const Moments law = model.problem.exact_moments(j, times[t], k0);
      csv += fmt::format("{},{},{},{:.8g},{:.6g},{:.8g},{:.6g}\n", times[t], csv_cell(entrance.columns()[j]),
                         m.mean, m.variance, m.kurtosis, law.variance, law.kurtosis);
    }
  }
  return csv;
}

std::string validation_csv(const ValidationResult& result) {
  std::string csv =
      "time,column,source,rows,variance,kurtosis,kurtosis_gap,wasserstein,wasserstein_noise,ks,ks_noise,"
      "wasserstein_centred\n";
  for (const Comparison& c : result.comparisons) {
    for (const Comparison::Candidate& one : c.candidates) {
      csv += fmt::format("{},{},{},{},{:.5g},{:.4g},{:.4g},{:.4f},{:.4f},{:.4f},{:.4f},{:.4f}\n",
                         c.place.empty() ? fmt::format("{}", c.time) : csv_cell(c.place),
                         csv_cell(result.columns[c.column]), one.name,
                         &one == c.candidates.data() ? c.observed_rows : std::ssize(one.sorted),
                         one.moments.variance, one.moments.kurtosis,
                         c.candidates[kData].moments.kurtosis - one.moments.kurtosis, one.wasserstein,
                         c.wasserstein_noise, one.ks, c.ks_noise, one.centred_wasserstein);
    }
  }
  return csv;
}

std::string verdict_sentence(const ValidationResult& result, Spelling spelling) {
  const auto chosen = result.decisive();
  const auto distance = [&](Comparison::Role role) {
    return mean_over(chosen, [&](const Comparison& c) { return c.candidates[role].wasserstein; });
  };
  const std::string figures = fmt::format(
      "Wasserstein-1 distance {:.3g} standard deviations, sampling noise {:.2g}, plain normal {:.3g}, "
      "rescaled entrance {:.3g}",
      distance(kModel), mean_over(chosen, [](const Comparison& c) { return c.wasserstein_noise; }),
      distance(kNormal), distance(kRescaled));
  if (result.fits() && result.propagator.empty()) return fmt::format("The model fits ({}).", figures);
  if (result.fits())
    return spelled(fmt::format("The model fits ({}); keep ⟦kernel={}⟧.", figures, result.propagator),
                   spelling);
  std::vector<std::string> times;
  for (const Comparison* c : chosen) {
    if (c->column == 0) times.push_back(c->label());
  }
  return fmt::format("The model does not fit ({}); it is off at {}{} ({}): {}.", figures,
                     !chosen[0]->place.empty() ? ""
                     : times.size() > 1        ? "times "
                                               : "time ",
                     join(times, chosen[0]->place.empty() ? ", " : "; "), describe_p_value(result.p_value()),
                     spelled(result.marked_advice, spelling));
}

std::string verdict_json(const ValidationResult& result) {
  nlohmann::ordered_json json{{"fits", result.fits()},
                              {"p_value", result.p_value()},
                              {"significance", ValidationResult::kSignificance},
                              {"verdict", verdict_sentence(result)}};
  if (!result.fits()) json["advice"] = result.advice;
  if (!result.caveat.empty()) json["warning"] = result.caveat;
  for (const Comparison& c : result.comparisons) {
    const Goodness& test = result.goodness_of(c);
    if (c.column == 0) {
      json["snapshots"].push_back({{"time", c.time},
                                   {"rows", c.observed_rows},
                                   {"fits", test.p_value() > ValidationResult::kSignificance},
                                   {"p_value", test.p_value()},
                                   {"direct_draw", c.is_direct_draw}});
      if (!c.place.empty()) json["snapshots"].back()["conditions"] = c.place;
      if (test.columns.size() > 1) json["snapshots"].back()["joint_p_value"] = test.joint_p_value;
    }
    json["snapshots"].back()["columns"].push_back(
        {{"name", result.columns[c.column]},
         {"p_value", test.columns[c.column].p_value},
         {"mean_difference", test.columns[c.column].mean.difference},
         {"variance_difference", test.columns[c.column].variance.difference},
         {"wasserstein", c.candidates[kModel].wasserstein},
         {"wasserstein_noise", c.wasserstein_noise},
         {"wasserstein_untrained", c.untrained_wasserstein},
         {"wasserstein_direct_draws", c.direct_wasserstein},
         {"wasserstein_plain_normal", c.candidates[kNormal].wasserstein},
         {"wasserstein_rescaled_entrance", c.candidates[kRescaled].wasserstein}});
  }
  return json_text(json, 2) + "\n";
}

std::string estimates_json(std::span<const Estimate> estimates) {
  const auto quoted = [](const std::string& text) { return json_text(nlohmann::json(text)); };
  std::vector<std::string> entries;
  for (const auto& [name, interval, caveat] : estimates) {
    const auto number = [digits = digits_for(interval.low, interval.high, 7)](double value) {
      return fmt::format("{:.{}g}", value, digits);
    };
    entries.push_back(fmt::format(R"(  {}: {{"estimate": {}, "low": {}, "high": {}{}}})", quoted(name),
                                  number(interval.estimate), number(interval.low), number(interval.high),
                                  caveat.empty() ? "" : R"(, "warning": )" + quoted(caveat)));
  }
  return "{\n" + join(entries, ",\n") + "\n}\n";
}

std::string coefficients_csv(const TransportCoefficients& measured,
                             const std::optional<TransportCoefficients>& random_walk) {
  const auto row = [](const char* method, double d_v, double kappa) {
    return fmt::format("{},{:.5g},{}\n", method, d_v,
                       d_v > 0 ? fmt::format("{:.5g}", kappa) : "");  // without scattering, no kappa
  };
  std::string csv =
      "method,d_v,kappa\n" + row("autocorrelation", measured.velocity_diffusion, measured.spatial_diffusion);
  if (!random_walk) return csv;
  const auto [d_v, kappa] = *random_walk;
  return csv + row("random walk", d_v, kappa) + row("paper", 2 * d_v, kappa / 4);
}

std::string ring_csv(const DetectorImage& image, const Detector& detector, double speed) {
  std::string heading = "image_radius,ring_radius,ring_excess_rms,v_perp_paper,v_perp_gaussian\n";
  const std::optional<Ring>& ring = image.ring();
  if (!ring) return heading;
  const double to_speed = speed / detector.distance;
  return heading + fmt::format("{:.5g},{:.5g},{:.5g},{:.5g},{:.5g}\n", image.image_radius(), ring->radius,
                               ring->excess_rms, kPaperRingFactor * ring->excess_rms * to_speed,
                               smearing_of_ring(ring->radius, image.image_radius()) * to_speed);
}

}  // namespace varclock::cli
